package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func TestBlockAllowAndUnblock(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"site.domains": "example.test"})
	becomes := func(sender string, want milter.Action) {
		t.Helper()
		testenv.Eventually(t, 20*time.Second, "the verdict on "+sender, func() bool {
			return node.Send(milterclient.Client{}, sender, to(user), letter("hello", "")).Action == want
		})
	}
	expect.Text(t, node.Run("", "block", "Bad.Example.com", "--reason", "phishing").Stdout, "bad.example.com is now blocked")
	expect.Text(t, node.Run("", "block", "bad.example.com.").Stdout, "was already blocked")
	node.Get("blocklist").Has("meta.total", "1", "data.0.reason", `"phishing"`)
	becomes("ann@bad.example.com", milter.Reject)

	covered := node.Run("", "unblock", "ann@mail.bad.example.com")
	expect.Equal(t, "exit code", covered.Code, 1)
	expect.Text(t, covered.Stderr, "nothing was removed", "still covered by bad.example.com")

	expect.Text(t, node.Run("", "allow", "ann@bad.example.com", "--for", "2d").Stdout, "is now allowed until")
	becomes("ann@bad.example.com", milter.Accept)
	expect.Text(t, node.Run("", "block", "ann@bad.example.com").Stderr, "now turned off")
	becomes("ann@bad.example.com", milter.Reject)

	expect.Text(t, node.Run("", "unblock", "bad.example.com", "--json").Stdout, `"canonical":"bad.example.com"`)
	becomes("bob@bad.example.com", milter.Accept)

	for entry, doubt := range map[string]string{
		"example.test": "your own domains", "*@gmail.com": "shared by everyone", "*.com": "every domain", "0.0.0.0/0": "large part",
		"Ann@Example.test": "your own mailboxes",
	} {
		expect.Text(t, node.Run("", "block", entry).Stderr, doubt, "--yes")
	}
	node.Get("blocklist").Has("meta.total", "1")
	expect.Text(t, node.Run("", "block", "gmail.com", "--yes").Stdout, "is now blocked")

	node.Run("", "block", "192.0.2.0/24")
	node.Run("", "block", "192.0.2.7")
	expect.Text(t, node.Run("", "unblock", "192.0.2.7").Stderr, "still covered by 192.0.2.0/24")

	expect.Text(t, node.Run("", "block", "ads.example", "--direction", "incoming").Stdout, "is now blocked for incoming mail")
	node.Run("", "allow", "news@ads.example")
	becomes("news@ads.example", milter.Accept)
	expect.Text(t, node.Run("", "unallow", "news@ads.example").Stdout, "is off the allowlist")
	becomes("news@ads.example", milter.Reject)
}

func TestLogTakesWhatAnOperatorTypes(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Send(milterclient.Client{}, "billing@mail.shop.example", to(user), letter("hello", ""))
	log := func(args string) string {
		result := node.Run("", append([]string{"log"}, strings.Fields(args)...)...)
		return result.Stdout + result.Stderr
	}
	const found, none = "billing@mail.shop.example ->", "No message matches"
	testenv.Eventually(t, 20*time.Second, "the row", func() bool { return strings.Contains(log(""), found) })
	for args, want := range map[string]string{
		"--since 2h": found, "--until 2h": none, "--since yesterday": `--since is "yesterday"`,
		"--action accepted": found, "--action refused": none,
		"*@mail.shop.example": found, "*.shop.example": found, "--from *@mail.shop.example": found, "*@shop.example": none,
		"192.0.2.0/24": "is a range", "--follow --until 2h": "cannot go with --until",
	} {
		if got := log(args); !strings.Contains(got, want) {
			t.Errorf("log %s printed %q, which lacks %q", args, got, want)
		}
	}
}

func TestStatus(t *testing.T) {
	t.Parallel()
	node := daemontest.StartBinary(t, settings{"mode": "observe"})
	expect.Text(t, node.Run("", "status").Stdout, "runs in observe mode, and is ok", node.Milter, "No mail has arrived")
	node.Send(milterclient.Client{}, stranger, to(user), letter("hello", ""))
	node.Stop()
	node.Start()
	expect.Text(t, node.Run("", "status", "--json").Stdout, `"running":true`, `"accept":1`)

	node.Kill()
	down := node.Run("", "status")
	expect.Equal(t, "exit code", down.Code, 1)
	expect.Text(t, down.Stdout, "not running", "1 accepted")
}

func TestDoctorReadsARealPostfix(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	connected := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: node.Milter, LocalCleanup: true})
	well := node.Run("", "doctor", "--postfix-config", connected.ConfigDir())
	expect.Equal(t, "exit code", well.Code, 0)
	expect.Text(t, well.Stdout, "hands its SMTP mail to mailkeep", "site.delimiter = ")
	expect.NoText(t, well.Stdout, "error:", "pickup")

	ill := node.Run("", "doctor", "--json", "--postfix-config", testenv.StartPostfix(t, testenv.PostfixOptions{}).ConfigDir())
	expect.Equal(t, "exit code", ill.Code, 1)
	expect.Text(t, ill.Stdout, `"filtered":false`, "smtpd_milters = inet:"+node.Milter)
	expect.Text(t, node.Run("", "doctor", "--postfix-config", t.TempDir()).Stderr, "main.cf")

	expect.NoText(t, well.Stderr, "No daemon")
	node.Stop()
	expect.Text(t, node.Run("", "doctor", "--postfix-config", connected.ConfigDir()).Stderr, "No daemon is running")
}
