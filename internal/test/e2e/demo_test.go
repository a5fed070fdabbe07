package e2e

import (
	"bufio"
	"bytes"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	scratch := t.TempDir()
	demo := exec.CommandContext(t.Context(), daemontest.Binary(t), "demo")
	// The operator's own settings must not reach it.
	demo.Env = []string{"TMPDIR=" + scratch, "MAILKEEP_MODE=observe", "MAILKEEP_DATA_DIR=" + filepath.Join(scratch, "operator")}
	var stderr bytes.Buffer
	demo.Stderr = &stderr
	stdout, err := demo.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := demo.Start(); err != nil {
		t.Fatal(err)
	}
	var lines []string
	for scanner := bufio.NewScanner(stdout); scanner.Scan() && !strings.HasPrefix(scanner.Text(), "Ctrl-C"); {
		lines = append(lines, scanner.Text())
	}
	printed := strings.Join(lines, "\n")
	find := func(pattern string) string {
		t.Helper()
		match := regexp.MustCompile(pattern).FindStringSubmatch(printed)
		if match == nil {
			_ = demo.Process.Kill() // it may have ended already
			t.Fatalf("%s is missing from:\n%s\nThe demo ended with %v: %s", pattern, printed, demo.Wait(), &stderr)
		}
		return match[1]
	}
	address, token := find(`Console: (\S+)`), find(`Token: +(\S+)`)
	for _, verdict := range []string{
		"accepted +receipts@deals.example.net", "refused +news@deals.example.net", "tagged +shop@watches.example.net",
		"refused +share@files.example.org", "accepted +fbl@mailbox.example.net", "deferred +sales@example.com",
		"deferred +info@example.com", "held +www-data@example.com", "accepted +office@example.com .* to 45 people",
		"login info@example.com is throttled .* 60 new recipients", "uid 33 is throttled", "deletes all 5",
	} {
		find("(" + verdict + ")")
	}

	api := daemontest.NewClient(t, address, token)
	api.Get("throttles?cause=complaints").Has("meta.total", "1", "data.0.value", `"sales@example.com"`)
	api.Get("throttles?cause=new_recipients").Has("meta.total", "2", "data.0.value", `"33"`, "data.1.value", `"info@example.com"`)
	api.Get("held?status=deleted&login=info@example.com").Has("meta.total", "5")
	scriptMail := api.Get("held").Has("meta.total", "1", "data.0.program", `"33"`).At("data.0.id")
	expect.Text(t, api.Get("held/"+scriptMail).At("data.text"), "All brands")
	api.Get("threats?reference="+find(`lottery winner \(reference (\w+)`)).Has("meta.total", "1")
	signedIn := api.With("").Do(http.MethodPost, "/sign-in", "token="+token).Expect(http.StatusSeeOther)
	session, _, _ := strings.Cut(signedIn.Header.Get("Set-Cookie"), ";")
	overview := api.With("").Do(http.MethodGet, "/", "", "Cookie", session).Expect(http.StatusOK)
	expect.Text(t, overview.Body, "5 complaints", "lottery winner", "10 messages an hour")

	if err := demo.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	expect.Equal(t, "how it ended", demo.Wait(), nil)
	expect.Equal(t, "its errors", stderr.String(), "")
	left, _ := filepath.Glob(filepath.Join(scratch, "*"))
	expect.Equal(t, "what it left behind", strings.Join(left, " "), "")
}
