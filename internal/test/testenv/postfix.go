package testenv

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// PostfixOptions say where a private Postfix sends its mail.
type PostfixOptions struct {
	// Milter is HOST:PORT or unix:PATH; the user postfix must be able to open
	// a socket (see [SocketDir]). It filters SMTP and local mail alike.
	Milter string
	// Sink receives what Postfix accepts. Without one, mail is discarded.
	Sink *Sink
	// Settings add to main.cf or override it.
	Settings map[string]string
	// LocalCleanup gives sendmail's mail the daemon name mailkeep-local and the header X-Mailkeep-Uid.
	LocalCleanup bool
}

// Postfix is a private instance that relays mail for any domain.
type Postfix struct {
	Addr   string // of its SMTP server
	dir    string
	master *process

	postdropGID int
}

const masterServices = `
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
flush unix n - n 1000? 0 flush
showq unix n - n - - showq
proxymap unix - - n - - proxymap
smtp unix - - n - - smtp
discard unix - - n - - discard
error unix - - n - - error
retry unix - - n - - error
anvil unix - - n - 1 anvil
scache unix - - n - 1 scache
postlog unix-dgram n - n - 1 postlogd
`

const (
	plainPickup = "pickup unix n - n 60 1 pickup\n"
	localPickup = `pickup unix n - n 60 1 pickup -o cleanup_service_name=local-cleanup
local-cleanup unix n - n - 0 cleanup -o milter_macro_daemon_name=mailkeep-local
  -o header_checks=regexp:$config_directory/uid -o nested_header_checks= -o mime_header_checks=
`
	uidRule = `/^Received: by [^ ]+ \([^,]+, from userid ([0-9]+)\)/ PREPEND X-Mailkeep-Uid: $1` + "\n"
)

// StartPostfix starts an instance that lasts until the test ends. If the test
// fails, it shows the end of the mail log.
func StartPostfix(tb testing.TB, opts PostfixOptions) *Postfix {
	tb.Helper()
	if err := checkPostfix(); err != nil {
		skip(tb, err.Error())
	}
	p, err := LaunchPostfix(opts)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if log := p.Log(); tb.Failed() {
			tb.Logf("Postfix's log ends:\n%s", log[max(0, len(log)-4000):])
		}
		if err := p.Close(); err != nil {
			tb.Error(err)
		}
	})
	return p
}

// SocketDir returns a temporary directory that Postfix may enter, with a path
// short enough for a unix socket.
func SocketDir(tb testing.TB) string {
	tb.Helper()
	dir, err := openTempDir()
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func openTempDir() (string, error) {
	dir, err := os.MkdirTemp("", "mailkeep-")
	if err != nil {
		return "", err
	}
	return dir, os.Chmod(dir, 0o755)
}

func checkPostfix() error {
	if _, err := findProgram("postfix"); err != nil {
		return err
	}
	if os.Geteuid() != 0 {
		return errors.New("only root can start Postfix")
	}
	return nil
}

// LaunchPostfix starts an instance outside a test. The caller must Close it.
func LaunchPostfix(opts PostfixOptions) (*Postfix, error) {
	if err := checkPostfix(); err != nil {
		return nil, err
	}
	addr, err := freeAddr()
	if err != nil {
		return nil, err
	}
	dir, err := openTempDir()
	if err != nil {
		return nil, err
	}
	p := &Postfix{Addr: addr, dir: dir}
	if err := p.start(opts); err != nil {
		return nil, errors.Join(fmt.Errorf("%w%s", err, p.Log()), os.RemoveAll(dir))
	}
	return p, nil
}

// start runs the master daemon itself: "postfix start" is slow, and detaches it.
func (p *Postfix) start(opts PostfixOptions) error {
	if err := p.makeQueue(); err != nil {
		return err
	}
	if err := p.configure(opts); err != nil {
		return err
	}
	daemons, err := p.run(nil, "", "postconf", "-h", "daemon_directory")
	if err != nil {
		return err
	}
	argv := []string{filepath.Join(strings.TrimSpace(daemons), "master"), "-c", p.path("etc")}
	// On SIGTERM the master takes its children along.
	p.master, err = startProcess(argv, "TERM", p.path("log"), func() bool {
		return strings.Contains(p.Log(), "daemon started")
	})
	return err
}

// ConfigDir returns the directory of main.cf.
func (p *Postfix) ConfigDir() string { return p.path("etc") }

func (p *Postfix) path(name string) string { return filepath.Join(p.dir, name) }

func (p *Postfix) makeQueue() error {
	owner, err := user.Lookup("postfix")
	if err != nil {
		return err
	}
	group, err := user.LookupGroup("postdrop")
	if err != nil {
		return err
	}
	uid, _ := strconv.Atoi(owner.Uid) // always numbers on Unix
	gid, _ := strconv.Atoi(group.Gid)
	p.postdropGID = gid
	mkdir := func(name string, uid int, mode os.FileMode) error {
		return errors.Join(os.Mkdir(p.path(name), mode), os.Chown(p.path(name), uid, gid), os.Chmod(p.path(name), mode))
	}
	err = errors.Join(mkdir("etc", 0, 0o755), mkdir("data", uid, 0o700), mkdir("queue", 0, 0o755), mkdir("queue/pid", 0, 0o755),
		mkdir("queue/public", uid, 0o710), mkdir("queue/maildrop", uid, 0o730))
	for name := range strings.FieldsSeq("active bounce corrupt defer deferred flush hold incoming private saved trace") {
		err = errors.Join(err, mkdir("queue/"+name, uid, 0o700))
	}
	return err
}

func (p *Postfix) configure(opts PostfixOptions) error {
	transport, milter := "discard", opts.Milter
	if opts.Sink != nil {
		transport = "smtp:[" + strings.Replace(opts.Sink.Addr, ":", "]:", 1)
	}
	if milter != "" && !strings.HasPrefix(milter, "unix:") && !strings.HasPrefix(milter, "inet:") {
		milter = "inet:" + milter
	}
	settings := map[string]string{
		"compatibility_level":            "3.6",
		"queue_directory":                p.path("queue"),
		"data_directory":                 p.path("data"),
		"maillog_file":                   p.path("log"),
		"maillog_file_prefixes":          p.dir,
		"myhostname":                     "mx.example.test",
		"inet_interfaces":                "127.0.0.1",
		"inet_protocols":                 "all", // for XCLIENT with IPv6
		"mydestination":                  "",
		"alias_maps":                     "",
		"relay_domains":                  "static:all",
		"smtpd_relay_restrictions":       "permit_auth_destination, reject",
		"default_transport":              transport,
		"relay_transport":                transport,
		"smtp_dns_support_level":         "disabled",
		"smtpd_peername_lookup":          "no",
		"smtpd_authorized_xclient_hosts": "127.0.0.1",
		"smtpd_error_sleep_time":         "0",
		"smtpd_soft_error_limit":         "1000000", // refusals are what tests come for
		"smtpd_hard_error_limit":         "1000000",
		"smtpd_junk_command_limit":       "1000000",
		"in_flow_delay":                  "0",
		"message_size_limit":             "104857600",
		"smtpd_milters":                  milter,
		"non_smtpd_milters":              milter,
		"milter_default_action":          "tempfail",

		"smtpd_client_event_limit_exceptions": "static:all",
	}
	maps.Copy(settings, opts.Settings)
	var mainCF bytes.Buffer
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		fmt.Fprintf(&mainCF, "%s = %s\n", name, settings[name])
	}
	pickup := plainPickup
	if opts.LocalCleanup {
		pickup = localPickup
	}
	return errors.Join(
		p.writeConfig("uid", uidRule),
		p.writeConfig("main.cf", mainCF.String()),
		p.writeConfig("master.cf", p.Addr+" inet n - n - - smtpd"+masterServices+pickup))
}

func (p *Postfix) writeConfig(name, text string) error {
	path := p.path("etc/" + name)
	// Postfix waits for a file that has only just changed to settle.
	settled := time.Now().Add(-time.Minute)
	return errors.Join(os.WriteFile(path, []byte(text), 0o644), os.Chtimes(path, settled, settled))
}

// Close stops the instance and removes its files.
func (p *Postfix) Close() error {
	p.master.stop()
	var err error
	// A child may write for a moment longer than its master lives.
	poll(5*time.Second, func() bool { err = os.RemoveAll(p.dir); return err == nil })
	return err
}

// Log returns the mail log so far. It can lag a moment behind an SMTP reply.
func (p *Postfix) Log() string {
	log, _ := os.ReadFile(p.path("log")) // missing until the first line
	return string(log)
}

// HoldQueue returns the queue ids of the messages on hold.
func (p *Postfix) HoldQueue() []string {
	entries, _ := os.ReadDir(p.path("queue/hold")) // made by makeQueue
	var ids []string
	for _, entry := range entries {
		ids = append(ids, entry.Name())
	}
	return ids
}
