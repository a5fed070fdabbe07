package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func numbered(prefix string, n int) (addresses []string) {
	for i := range n {
		addresses = append(addresses, fmt.Sprintf("%s%d@example.net", prefix, i))
	}
	return addresses
}

// logOfADay has a Postfix without mailkeep take the mail of honest senders and of thieves.
func logOfADay(t *testing.T) string {
	t.Helper()
	postfix := testenv.StartPostfix(t, testenv.PostfixOptions{Settings: map[string]string{
		"transport_maps":                  "inline:{ dead.example=error:5.1.1 }",
		"smtpd_reject_unlisted_recipient": "no",
		"smtpd_recipient_restrictions":    "check_recipient_access inline:{ {gone.example = 550 5.1.1 User unknown} }",
		"header_checks":                   "regexp:{ {/^Subject: lottery/ REJECT} }",
	}})
	hello := letter("Hello", "text")
	send := func(login, address, message string, recipients ...string) {
		session := postfix.Dial(t, testenv.Client{Addr: address, Login: login})
		session.Send(user, recipients, message)
		session.Close()
	}
	send("honest", "198.51.100.1", hello, numbered("friend", 45)...)
	send("honest", "198.51.100.2", hello, numbered("friend", 45)...)
	send("", strangerIP, hello, numbered("list", 80)...)
	for i := range 3 {
		send("burst", "198.51.100.3", hello, numbered(fmt.Sprint("batch", i, "-"), 20)...)
	}
	for i := range 12 {
		send("roaming", fmt.Sprintf("10.%d.0.1", i), hello, fmt.Sprintf("prey%d@example.net", i))
		send("spammer", "198.51.100.4", letter("lottery", "text"), user)
	}
	for login, domain := range map[string]string{"bounced": "dead.example", "rejected": "gone.example"} {
		dead := strings.Fields(strings.ReplaceAll(strings.Join(numbered("old", 25), " "), "example.net", domain))
		send(login, "198.51.100.5", hello, append(dead, user)...)
	}
	postfix.SendmailAs(t, 33, user, numbered("victim", 70), hello)
	send("", "203.0.113.8", hello, numbered("victim", 55)...)
	testenv.Eventually(t, 30*time.Second, "all deliveries", func() bool {
		log := postfix.Log()
		return strings.Count(log, ": to=<victim") == 125 && strings.Count(log, "(queue active)") == strings.Count(log, ": removed")
	})
	return postfix.Log()
}

func TestBacktestOfPostfixsLog(t *testing.T) {
	t.Parallel()
	log := logOfADay(t)
	node := daemontest.NewBinary(t, settings{"rules.starter": "true", "site.networks": "203.0.113.0/24"})
	node.Run("", "sender", "suspend", "honest") // today's throttles say nothing of the past

	half := strings.LastIndexByte(log[:len(log)/2], '\n') + 1
	var older bytes.Buffer
	w := gzip.NewWriter(&older)
	_, _ = w.Write([]byte(log[:half]))
	expect.NoError(t, w.Close())
	found := node.Run("", "backtest", "--maillog", "--json", writeFile(t, "mail.log", log[half:]), writeFile(t, "mail.log.1.gz", older.String()))
	expect.Equal(t, "exit code", found.Code, 0)
	expect.Text(t, found.Stdout,
		`{"login":"burst","key":"login","value":"burst","cause":"new_recipients"`, `"recipients_before":40,"recipients_after":20`,
		`"roaming","cause":"many_networks"`, `"spammer","cause":"refused_content"`, `"bounced","cause":"unknown_recipients"`,
		`"rejected","cause":"unknown_recipients"`, `"program","value":"33","cause":"new_recipients"`, `"ip","value":"203.0.113.8","cause":"new_recipients"`)
	expect.Equal(t, "lines of JSON", strings.Count(found.Stdout, "\n"), 7)
	expect.Equal(t, "the same from standard input", node.Run(log, "backtest", "--maillog", "--json", "-").Stdout, found.Stdout)

	node.Start()
	node.Add("limits", `{"key":"login","match":"honest","count":"recipients","max":50,"window":"1h"}`)
	expect.Text(t, node.Run(log, "backtest", "--maillog", "-").Stdout, "login honest: limit", "50 recipients per hour", "reached 45 recipients", "8 senders would have been stopped")
	expect.Text(t, node.Run("", "backtest", "--maillog", t.TempDir()).Stderr, "is a directory")
	expect.Text(t, node.Run("Dear Ann,", "backtest", "--maillog", "-").Stderr, "no line of Postfix's")
	expect.Text(t, node.Run("", "backtest", "--remember", "-").Stderr, "needs --maillog")
}

func TestRememberedCorrespondentsAreNotNew(t *testing.T) {
	t.Parallel()
	var log strings.Builder
	customers := numbered("customer", 120)
	for i, address := range customers {
		at := time.Now().Add(time.Duration(i-200) * time.Hour).Format(time.RFC3339)
		fmt.Fprintf(&log, "%s mx postfix/submission/smtpd[1]: A%d: client=pc[198.51.100.1], sasl_method=PLAIN, sasl_username=shop\n"+
			"%[1]s mx postfix/smtp[2]: A%[2]d: to=<%[3]s>, relay=none, dsn=2.0.0, status=sent (250)\n", at, i, address)
	}
	for flag, want := range map[string]int{"--remember": 250, "--json": 451} {
		node := daemontest.NewBinary(t, settings{"rules.starter": "true"})
		expect.Equal(t, "exit code", node.Run(log.String(), "backtest", "--maillog", flag, "-").Code, 0)
		node.Start()
		postfix, _ := behindPostfix(t, node)
		session := postfix.Dial(t, testenv.Client{Addr: "198.51.100.1", Login: "shop"})
		expect.Equal(t, "a letter to all customers after "+flag, session.Send(user, customers, letter("News", "text")).Code, want)
		expect.Equal(t, "a letter to strangers after "+flag, session.Send(user, numbered("victim", 60), letter("News", "text")).Code, 451)
	}
}
