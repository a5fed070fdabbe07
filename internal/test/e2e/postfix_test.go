package e2e

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func referenceIn(reply string) string {
	_, reference, _ := strings.Cut(reply, "reference ")
	return reference
}

// Every verdict, one after the other on one SMTP connection.
func TestVerdictsBehindPostfix(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		database["score.quarantine"] = "8"
		node := daemontest.Start(t, database)
		postfix, sink := behindPostfix(t, node)
		word := node.Add("badwords", lottery).At("data.id")
		node.Add("badwords", `{"word":"bargain","score":5}`)
		node.Add("badwords", `{"word":"prize","score":8}`)
		smtp := postfix.Dial(t, testenv.Client{Addr: strangerIP, Helo: "mx.example.net"})

		refused := smtp.Send(stranger, to(user), letter("=?utf-8?q?Gl=C3=BCck_=F0=9F=8D=80?=", "the LOTTERY and a secret", "X-Mailer: Bulk 1.0"))
		expect.Equal(t, "reply to spam", refused.Code, 550)
		expect.Text(t, refused.Text, "5.7.1")
		expect.NoText(t, strings.ToLower(refused.Text), "lottery")
		threat := node.WaitFor("threats?reference="+referenceIn(refused.Text), 1).Has(
			"data.0.threat_type", `"mail_badword"`, "data.0.severity", `"high"`, "data.0.blocked", "1",
			"data.0.ip_address", `"192.0.2.9"`, "data.0.user_agent", `"Bulk 1.0"`,
			"data.0.email_data.subject", `"Glück 🍀"`, "data.0.email_data.from", `"sender@example.net"`, "data.0.email_data.to", `"user@example.com"`,
			"data.0.threat_details.badword", `"lottery"`, "data.0.threat_details.pattern_id", word)
		expect.NoText(t, threat.Body, "secret")
		expect.Text(t, node.Log(), "action=reject ip=192.0.2.9 queue_id="+threat.At("data.0.queue_id")+" ")

		forged := []string{"X-Mailkeep-Score: -100", "x-mailkeep-score: -50"}
		expect.Equal(t, "reply to clean mail", smtp.Send(stranger, to(user), letter("hello", "nothing", forged...)).Code, 250)
		clean := sink.Wait(t, 1)[0].Data
		expect.Text(t, clean, "X-Mailkeep-Score: 0\r\n")
		expect.NoText(t, clean, "-100", ": -50", "X-Spam-Flag")

		expect.Equal(t, "reply to doubtful mail", smtp.Send(stranger, to(user), letter("a bargain", "bargain")).Code, 250)
		expect.Text(t, sink.Wait(t, 2)[1].Data, "X-Mailkeep-Score: 5\r\n", "X-Spam-Flag: YES")

		held := smtp.Send(stranger, to(user), letter("a prize", "for you"))
		expect.Equal(t, "hold queue", strings.Join(postfix.HoldQueue(), " "), held.QueueID())

		login := postfix.Dial(t, testenv.Client{Addr: strangerIP, Login: "Ann"})
		expect.Equal(t, "reply to a login", login.Send(user, to(stranger), letter("a bargain", "yes", forged...)).Code, 250)
		expect.NoText(t, strings.ToLower(sink.Wait(t, 3)[2].Data), "x-mailkeep-score", "x-spam-flag")

		node.WaitFor("threats", 4).Has("data.0.login", `"ann"`, "data.1.action", `"quarantine"`, "data.1.email_data.helo", `"mx.example.net"`)
		node.Get("stats").Has("data.threats_24h", "4", "data.blocked_emails_24h", "1", "data.top_threats.0.count", "4")
		node.Get("badwords/"+word).Has("data.hit_count", "1")
	})
}

func TestListsBehindPostfix(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	postfix, sink := behindPostfix(t, node)
	smtp := postfix.Dial(t, testenv.Client{Addr: strangerIP})
	hello := letter("hello", "nothing")

	entry := node.Add("blocklist", `{"entry":"192.0.2.*","type":"ip"}`).At("data.id")
	refused := smtp.Send(stranger, to("a@example.com", "b@example.com"), hello)
	expect.Equal(t, "first recipient", refused.Recipients[0].Code, 550)
	expect.Equal(t, "second recipient", refused.Recipients[1], refused.Recipients[0])
	node.WaitFor("threats?recipient=b@example.com", 1).Has("data.0.threat_type", `"mail_blocklist_ip"`, "data.0.email_data.to", `"a@example.com, b@example.com"`)

	mixed := smtp.Send(stranger, to("postmaster@example.com", user), hello)
	expect.Equal(t, "the postmaster's copy", mixed.Code, 250)
	expect.Equal(t, "the user's copy", mixed.Recipients[1].Code, 550)
	delivered := sink.Wait(t, 1)[0]
	expect.Equal(t, "delivered to", strings.Join(delivered.To, " "), "postmaster@example.com")
	expect.Text(t, delivered.Data, "X-Spam-Flag: YES")

	node.Do(http.MethodDelete, "/api/mail/blocklist/"+entry, "").Expect(http.StatusOK)
	expect.Equal(t, "after the entry is deleted", smtp.Send(stranger, to(user), hello).Code, 250)
	node.WaitFor("threats?subject=hello", 1)
	node.Get("status").Has("data.threats_24h", "2", "data.blocked_emails_24h", "2")

	node.Add("blocklist", `{"entry":"gone@example.org","type":"email","applies_to":["recipient"]}`)
	postfix.Sendmail(t, user, to("gone@example.org"), hello)
	testenv.Eventually(t, 20*time.Second, "local mail to bounce", func() bool { return strings.Contains(postfix.Log(), "status=bounced") })
}

func TestObserveModeLetsAllMailPass(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"mode": "observe"})
	postfix, sink := behindPostfix(t, node)
	node.Add("badwords", lottery)
	node.Add("blocklist", `{"entry":"example.org","type":"domain"}`)
	node.Add("limits", `{"key":"ip","max":1,"window":"1h"}`)
	smtp := postfix.Dial(t, testenv.Client{Addr: strangerIP})

	expect.Equal(t, "spam", smtp.Send(stranger, to(user), letter("lottery", "")).Code, 250)
	expect.Equal(t, "a blocked sender", smtp.Send("a@example.org", to(user), letter("one", "")).Code, 250)
	expect.Equal(t, "within the limit", smtp.Send(stranger, to(user), letter("two", "")).Code, 250)
	expect.Equal(t, "over the limit", smtp.Send(stranger, to(user), letter("three", "")).Code, 250)
	for _, mail := range sink.Wait(t, 4) {
		expect.NoText(t, mail.Data, "X-Spam-Flag")
	}
	node.WaitFor("threats?blocked=0", 3).Has("data.0.action", `"defer"`, "data.0.observed", "1",
		"data.1.action", `"reject"`, "data.1.email_data.subject", `"one"`, "data.1.threat_details.hits.#", "1")
	node.Get("status").Has("data.active", "false", "data.blocked_emails_24h", "0")
}
