package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const backupMX = "203.0.113.25"

// replies gives the codes for the recipients, and then the one that settled the message.
func replies(result testenv.Result) (codes string) {
	for _, reply := range result.Recipients {
		codes += fmt.Sprint(reply.Code, " ")
	}
	return codes + fmt.Sprint("-> ", result.Code)
}

// delivered waits for the mail with a subject.
func delivered(t *testing.T, sink *testenv.Sink, subject string) (found testenv.Mail) {
	t.Helper()
	testenv.Eventually(t, 30*time.Second, "the delivery of "+subject, func() bool {
		for _, found = range sink.Messages() {
			if strings.Contains(found.Data, "Subject: "+subject+"\r\n") {
				return true
			}
		}
		return false
	})
	return found
}

func TestAHostWithTwoCustomers(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{
		"site.domains": "example.com, example.test", "site.relays": backupMX, "site.delimiter": "+_", "site.foreign_flags": "remove",
	})
	node.Add("badwords", lottery)
	node.Add("badwords", `{"word":"casino","score":5}`)
	node.Add("badwords", `{"word":"casino","score":5,"only_for":"example.test"}`)
	node.Add("blocklist", `{"entry":"198.51.100.0/24","type":"ip","direction":"incoming"}`)
	node.Add("blocklist", `{"entry":"bad.example.net","type":"domain"}`)
	node.Add("blocklist", `{"entry":"old@example.com","type":"email"}`)
	node.Add("policies", `{"match":"sales@example.com","applies_to":"recipient","score_reject":0}`)
	node.Add("policies", `{"match":"ann@example.com","applies_to":"login","score_tag":6}`)
	node.Add("limits", `{"key":"login","count":"recipients","max":2,"window":"1h","direction":"outgoing"}`)
	sink := testenv.StartSink(t)
	postfix := testenv.StartPostfix(t, testenv.PostfixOptions{
		Milter: node.Milter, Sink: sink, Settings: map[string]string{"recipient_delimiter": "+_", "internal_mail_filter_classes": "bounce"},
	})

	outside, relay := testenv.Client{Addr: strangerIP}, testenv.Client{Addr: backupMX}
	ann := testenv.Client{Addr: "198.51.100.7", Login: "ann@example.com"}
	const hop = "Received: from x (x.example [%s]) by mx2.example.com"
	for _, c := range []struct {
		name        string
		client      testenv.Client
		to          []string
		body, extra string
		want        string
		flagged     bool
	}{
		{"one customer", outside, to(user), "casino", "", "250 -> 250", true},
		{"the other", outside, to("eve@example.test"), "casino", "", "250 -> 550", false},
		{"both", outside, to(user, "eve@example.test"), "casino", "", "250 452 -> 250", true},
		{"a login at home", ann, to(user), "casino", "", "250 -> 250", false},
		{"a login, to the other", ann, to("eve@example.test"), "casino", "", "250 -> 550", false},
		{"a clean client by the relay", relay, to(user), "casino", fmt.Sprintf(hop+"\r\n"+hop, strangerIP, "198.51.100.7"), "250 -> 250", true},
		{"a blocked one", relay, to(user), "casino", fmt.Sprintf(hop+"\r\n"+hop, "198.51.100.7", strangerIP), "250 -> 550", false},
		{"exempt first", outside, to("sales+x@example.com", user), "lottery", "", "250 452 -> 250", true},
		{"exempt second", outside, to(user, "sales@example.com"), "lottery", "", "250 452 -> 550", false},
		{"a tag of ours", outside, to("old_shop@example.com"), "hello", "", "550 -> 550", false},
		{"a warning", outside, to(user), "Do not open anything from bad.example.net", "", "250 -> 250", true},
		{"a link", outside, to(user), "Open https://bad.example.net", "", "250 -> 550", false},
		{"a foreign flag", outside, to(user), "hello", "X-Spam-Flag: YES", "250 -> 250", false},
		{"colleagues", ann, to(user, "a@example.com", "b@example.com", stranger), "hello", "", "250 250 250 250 -> 250", false},
		{"too many ever", ann, to("a@example.net", "b@example.net", "c@example.net"), "hello", "", "250 250 250 -> 550", false},
	} {
		headers := []string{"X-Case: 1"}
		if c.extra != "" {
			headers = []string{c.extra}
		}
		session := postfix.Dial(t, c.client)
		result := session.Send(stranger, c.to, letter(c.name, c.body, headers...))
		session.Close()
		expect.Equal(t, c.name, replies(result), c.want)
		if result.Code == 250 {
			expect.Equal(t, c.name+" is flagged", strings.Contains(delivered(t, sink, c.name).Data, "X-Spam-Flag"), c.flagged)
		}
	}
	node.WaitFor("threats?subject=a+blocked+one", 1).Has("data.0.ip_address", `"198.51.100.7"`)

	t.Run("a session is split ten times at most", func(t *testing.T) {
		session := postfix.Dial(t, outside)
		for range 10 {
			expect.Equal(t, "split", replies(session.Send(stranger, to(user, "eve@example.test"), letter("again", "hello"))), "250 452 -> 250")
		}
		expect.Equal(t, "the strictest", replies(session.Send(stranger, to(user, "eve@example.test"), letter("last", "casino"))), "250 250 -> 550")
	})
	t.Run("a local program", func(t *testing.T) {
		postfix.Sendmail(t, user, to(stranger), letter("tagged", "casino"))
		expect.NoText(t, delivered(t, sink, "tagged").Data, "X-Spam-Flag", "X-Mailkeep-Score")
		postfix.Sendmail(t, user, to(stranger), letter("lottery", "hello"))
		expect.Equal(t, "the bounce's sender", delivered(t, sink, "Undelivered Mail Returned to Sender").From, "")
	})
}
