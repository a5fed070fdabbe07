package e2e

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/sample"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// installRecipe copies packaging/dovecot as docs/learning.md says, and returns a configuration that includes it.
func installRecipe(t *testing.T, dir string, node *daemontest.Node) (conf string) {
	t.Helper()
	write := func(name, content string) string {
		path := filepath.Join(dir, name)
		expect.NoError(t, os.WriteFile(path, []byte(content), 0o755))
		return path
	}
	relocate := strings.NewReplacer("/etc/dovecot/mailkeep", dir, "http://127.0.0.1:8896", node.URL)
	for _, name := range []string{"95-mailkeep.conf", "into-junk.sieve", "out-of-junk.sieve", "learn"} {
		content, err := os.ReadFile("../../../packaging/dovecot/" + name)
		expect.NoError(t, err)
		write(name, relocate.Replace(string(content)))
	}
	write("token", "Authorization: Bearer "+node.Add("tokens", `{"name":"dovecot","scope":"learn"}`).At("data.token")+"\n")
	return write("dovecot.conf", fmt.Sprintf(
		"base_dir = %[1]s/run\nmail_location = maildir:%[1]s/Maildir\nssl = no\nstats_writer_socket_path =\n!include 95-mailkeep.conf\n", dir))
}

// startIMAP runs Dovecot's IMAP server on a pipe, signed in, and returns a way to give it commands.
func startIMAP(t *testing.T, node *daemontest.Node) (command func(line string)) {
	t.Helper()
	server := testenv.Require(t, "/usr/lib/dovecot/imap")
	testenv.Require(t, "sievec")
	testenv.Require(t, "curl")
	dir := t.TempDir()
	imap := exec.CommandContext(t.Context(), server, "-c", installRecipe(t, dir, node))
	imap.Dir, imap.Env, imap.Stderr = dir, []string{"USER=ann", "HOME=" + dir}, t.Output()
	if os.Geteuid() == 0 { // Dovecot opens no mailbox as root
		const nobody = 65534
		expect.NoError(t, os.Chmod(filepath.Dir(dir), 0o755))
		expect.NoError(t, os.Chown(dir, nobody, nobody))
		imap.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	in, err := imap.StdinPipe()
	expect.NoError(t, err)
	out, err := imap.StdoutPipe()
	expect.NoError(t, err)
	expect.NoError(t, imap.Start())
	t.Cleanup(func() { _ = imap.Wait() }) // the test's context has killed it
	replies := bufio.NewScanner(out)
	return func(line string) {
		t.Helper()
		fmt.Fprintf(in, "a %s\r\n", line)
		for replies.Scan() && !strings.HasPrefix(replies.Text(), "a ") {
			t.Log(replies.Text())
		}
		if !strings.HasPrefix(replies.Text(), "a OK") {
			t.Fatalf("%.40s: %q", line, replies.Text())
		}
	}
}

func TestDovecotRecipe(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	imap := startIMAP(t, node)
	imap("CREATE Junk")
	imap("CREATE Trash")
	put := func(folder, message string) {
		imap(fmt.Sprintf("APPEND %s {%d+}\r\n%s", folder, len(message), message))
	}
	move := func(from, to, spamCount, goodCount string) {
		t.Helper()
		imap("SELECT " + from)
		imap("MOVE * " + to)
		node.Get("learn").Has("data.spam", spamCount, "data.good", goodCount)
	}

	put("INBOX", sample.Spam(1))
	move("INBOX", "Junk", "1", "0")
	move("Junk", "Trash", "1", "0")

	put("INBOX", "X-Spam-Flag: YES\r\n"+sample.Good(1))
	move("INBOX", "Junk", "1", "0") // our own verdict
	move("Junk", "INBOX", "1", "1")
	move("INBOX", "Junk", "2", "0") // the user takes it back

	node.Stop()
	imap("SELECT Junk")
	imap("MOVE * INBOX") // mail still moves
	imap("SELECT INBOX")
	imap("FETCH 1 FLAGS")
}
