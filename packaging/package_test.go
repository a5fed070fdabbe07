//go:build linux

package packaging

import (
	"debug/elf"
	"io/fs"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// unpack returns the package for an architecture, and a directory with its files.
func unpack(t *testing.T, arch string) (deb, root string) {
	t.Helper()
	dist := os.Getenv("DIST_DIR")
	if dist == "" {
		t.Skip(`DIST_DIR is not set; run "make package-test"`)
	}
	found, _ := filepath.Glob(filepath.Join(dist, "mailkeep_*_"+arch+".deb"))
	if len(found) != 1 {
		t.Fatalf("%s holds %d packages for %s, want 1", dist, len(found), arch)
	}
	root = testenv.SocketDir(t)
	run(t, testenv.Require(t, "dpkg-deb"), "--extract", found[0], root)
	return found[0], root
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), program, args...).Output()
	if err != nil {
		t.Fatalf("%s %s: %v", program, args, err)
	}
	return string(out)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestContents(t *testing.T) {
	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		t.Run(arch, func(t *testing.T) {
			deb, root := unpack(t, arch)
			listing := run(t, "dpkg-deb", "--contents", deb)
			for path, rights := range map[string]string{
				"usr/bin/mailkeep":                                  "-rwxr-xr-x root/root",
				"etc/mailkeep/mailkeep.toml":                        "-rw-r----- root/mailkeep",
				"lib/systemd/system/mailkeep.service":               "-rw-r--r-- root/root",
				"lib/systemd/system/mailkeep-queue.socket":          "-rw-r--r-- root/root",
				"lib/systemd/system/mailkeep-queue.service":         "-rw-r--r-- root/root",
				"usr/share/man/man1/mailkeep.1.gz":                  "-rw-r--r-- root/root",
				"usr/share/bash-completion/completions/mailkeep":    "-rw-r--r-- root/root",
				"usr/share/fish/vendor_completions.d/mailkeep.fish": "-rw-r--r-- root/root",
				"usr/share/zsh/vendor-completions/_mailkeep":        "-rw-r--r-- root/root",
				"usr/share/doc/mailkeep/install.md":                 "-rw-r--r-- root/root",
				"usr/share/mailkeep/fail2ban/jail.d/mailkeep.conf":  "-rw-r--r-- root/root",
				"usr/share/mailkeep/prometheus/alerts.yml":          "-rw-r--r-- root/root",
			} {
				if !regexp.MustCompile(`(?m)^` + rights + ` +[1-9].* \./` + regexp.QuoteMeta(path) + `$`).MatchString(listing) {
					t.Errorf("%s is missing, empty or not %s in:\n%s", path, rights, listing)
				}
			}
			if got := strings.TrimSpace(run(t, "dpkg-deb", "--info", deb, "conffiles")); got != "/etc/mailkeep/mailkeep.toml" {
				t.Errorf("the conffiles are %q", got)
			}

			binary := must(elf.Open(filepath.Join(root, "usr/bin/mailkeep")))
			defer binary.Close()
			dynamic := slices.ContainsFunc(binary.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP })
			if binary.Machine != machine || dynamic {
				t.Errorf("the binary is for %s, dynamic: %t", binary.Machine, dynamic)
			}
		})
	}
}

// The first five minutes: the service starts without privileges, root makes a
// token and a rule, and Postfix refuses a mail.
func TestPackageFiltersMailBehindPostfix(t *testing.T) {
	deb, root := unpack(t, runtime.GOARCH)
	socket := filepath.Join(root, "socket", "milter.sock")
	sink := testenv.StartSink(t)
	postfix := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: "unix:" + socket, Sink: sink})

	// What dpkg and docs/postfix.md would do, with "nobody" for the package's user.
	account := must(user.Lookup("nobody"))
	uid, gid := must(strconv.Atoi(account.Uid)), must(strconv.Atoi(account.Gid))
	binary, settings, data := filepath.Join(root, "usr/bin/mailkeep"), filepath.Join(root, "etc/mailkeep/mailkeep.toml"), filepath.Join(root, "data")
	run(t, "chgrp", account.Gid, settings)
	run(t, "install", "-d", "-o", account.Uid, "-g", account.Gid, "-m", "0750", data)
	run(t, "install", "-d", "-o", account.Uid, "-g", "postfix", "-m", "2750", filepath.Dir(socket))
	address := testenv.FreeAddr(t)
	t.Setenv("MAILKEEP_CONFIG", settings)
	t.Setenv("MAILKEEP_DATA_DIR", data)

	notices := must(net.ListenPacket("unixgram", filepath.Join(root, "notify")))
	defer notices.Close()
	run(t, "chown", account.Uid, notices.LocalAddr().String())
	var log strings.Builder
	service := exec.Command(binary, "serve", "--milter", "unix:"+socket, "--http", address)
	service.Dir, service.Stdout, service.Stderr = root, &log, &log
	service.Env = append(os.Environ(), "NOTIFY_SOCKET="+notices.LocalAddr().String())
	for line := range strings.Lines(string(must(fs.ReadFile(os.DirFS(root), "lib/systemd/system/mailkeep.service")))) {
		if variable, ok := strings.CutPrefix(strings.TrimSpace(line), "Environment="); ok {
			service.Env = append(service.Env, variable)
		}
	}
	service.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
	if err := service.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = service.Process.Signal(syscall.SIGTERM) // Wait tells if it had ended before
		if err := service.Wait(); err != nil || t.Failed() || strings.Contains(log.String(), "mk_") {
			t.Errorf("the service must end well and log no token; it ended with %v after:\n%s", err, log.String())
		}
	})
	notice := make([]byte, 64)
	_ = notices.SetReadDeadline(time.Now().Add(time.Minute))
	if n, _, err := notices.ReadFrom(notice); string(notice[:n]) != "READY=1" {
		t.Fatalf("systemd was told %q: %v", notice[:n], err)
	}

	api := daemontest.NewClient(t, "http://"+address, strings.TrimSpace(run(t, binary, "token", "create", "admin", "--scope", "admin")))
	api.Add("badwords", `{"word":"zorblax","severity":"high"}`)
	smtp := postfix.Dial(t, testenv.Client{Addr: "192.0.2.9"})
	for subject, want := range map[string]int{"hello": 250, "zorblax": 550} {
		if got := smtp.Send("a@example.net", []string{"b@example.com"}, "Subject: "+subject+"\r\n\r\ntext\r\n"); got.Code != want {
			t.Errorf("%s: %d %s, want %d", subject, got.Code, got.Text, want)
		}
	}
	smtp.Close()
	if mail := sink.Wait(t, 1)[0].Data; !strings.Contains(mail, "X-Mailkeep-Score: 0") {
		t.Errorf("the delivered mail has no score:\n%s", mail)
	}
	api.WaitFor("threats", 1)

	version := strings.ReplaceAll(strings.TrimSpace(run(t, "dpkg-deb", "--field", deb, "Version")), "~", "-")
	if metrics := api.Do(http.MethodGet, "/metrics", "").Body; !strings.Contains(metrics, `version="`+version+`"} 1`) {
		t.Errorf("the metrics do not name the version %s", version)
	}
}
