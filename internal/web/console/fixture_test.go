package console_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
)

const (
	// markup would leave an attribute, a text area or a title, and load and link to evil.example.
	markup = `"'></textarea></title><img src=//evil.example onerror=alert(1)><a href=https://evil.example/>x</a>`
	// hijacked is a login that has drawn a complaint, and is throttled.
	hijacked = "<i>sales</i>@example.com"
	secret   = "a-secret-that-no-page-shows"
)

func letter(subject, body string) string {
	return "From: news@example.net\r\nTo: office@example.com\r\nSubject: " + subject + "\r\n\r\n" + body + "\r\n"
}

// receive sends mail from news@example.net at 192.0.2.9.
func receive(node *daemontest.Node, message string) milterclient.Result {
	return node.Send(milterclient.Client{IP: "192.0.2.9"}, "news@example.net", []string{"office@example.com"}, message)
}

func sendAs(node *daemontest.Node, login string) milterclient.Result {
	return node.Send(milterclient.Client{IP: "192.0.2.20", Login: login}, "sales@example.com", []string{"reader@example.net"}, letter("Hello", "Hello"))
}

// busyNode starts a node with a row on every page, and markup wherever free text
// goes. Complaint 1 is on ticket 1, and record 2 is mail for review.
func busyNode(t *testing.T) *daemontest.Node {
	t.Helper()
	node := daemontest.Start(t, daemontest.Settings{"complaints.throttle_after": "1"})
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusBadGateway)
		_, _ = io.WriteString(w, markup)
	}))
	t.Cleanup(receiver.Close)

	admin := signIn(t, node, node.Token)
	admin.change("/rules/badwords/new", "word", "lottery", "severity", "high", "category", "<i>fraud</i>")
	admin.change("/rules/badwords/new", "word", markup, "shadow", "1")
	admin.change("/rules/blocklist/new", "entry", "blocked.example", "reason", markup)
	admin.change("/rules/allowlist/new", "entry", "friend@blocked.example", "reason", markup)
	admin.change("/rules/policies/new", "match", "held@example.com", "score_quarantine", "7", "score_reject", "0", "reason", markup)
	admin.change("/rules/dnslists/new", "zone", "list.example", "checks", "client")
	admin.change("/senders/limits/new", "key", "login", "match", "*", "max", "100", "window", "1h")
	admin.change("/desk/contacts/new", "reference", hijacked, "name", markup, "email", "it@example.com", "token", secret, "enabled", "1", "account_id", "1")
	admin.change("/desk/netblocks/new", "first_ip", "192.0.2.0", "last_ip", "192.0.2.255", "description", markup, "contact_id", "1", "enabled", "1")
	admin.change("/desk/domains/new", "name", "example.com", "contact_id", "1", "enabled", "1")
	admin.change("/settings/webhooks/new", "name", markup, "url", receiver.URL+"/?key="+secret, "secret", secret, "events", "*")
	admin.change("/rules/feeds/new", "name", markup, "url", receiver.URL+"/?key="+secret)
	admin.upload("/rules/blocklist/import", "file", "imported.example REJECT "+markup).is(http.StatusOK)
	partner := textOf(admin.submit("/settings/tokens/new", "name", markup, "scope", "report").is(http.StatusOK).byID("secret"))
	node.With(partner).Do(http.MethodPost, "/abuse_reports", `{"urls":["https://evil.example/<img>"]}`, "Ngrok-Version", "2").Expect(http.StatusCreated)

	node.Send(milterclient.Client{IP: "192.0.2.9", Helo: "<i>helo</i>"}, `"<i>"@example.net`, []string{`"<i>"@example.com`},
		"Message-ID: <i>\r\nUser-Agent: "+markup+"\r\n"+letter(markup, "lottery https://evil.example/ "+markup))
	trace := sendAs(node, hijacked).Header(filter.TraceHeader)
	node.WaitFor("threats", 1)
	node.Send(milterclient.Client{IP: "192.0.2.10"}, "news@example.org", []string{"held@example.com"}, letter(markup, "lottery"))
	admin.awaits("/held", "192.0.2.10")
	receiveFeedback := func(message string) {
		node.Send(milterclient.Client{IP: "198.51.100.25"}, "fbl@example.net", []string{"abuse@example.com"}, message)
	}
	receiveFeedback(report(filter.TraceHeader + ": " + trace + "\r\n" + letter(markup, markup)))
	node.WaitFor("usage?throttled=1", 1)
	receiveFeedback(letter(markup, markup))
	node.WaitFor("feedback?recognized_as=none", 1)
	admin.awaits("/desk/tickets/1", "is throttled")
	admin.change("/desk/tickets/1/notes", "text", markup)
	admin.change("/settings/webhooks/1/test")
	return node
}

func report(message string) string {
	return fmt.Sprintf(`From: fbl@example.net
Subject: %[1]s
Content-Type: multipart/report; report-type=feedback-report; boundary=cut

--cut
Content-Type: message/feedback-report

Feedback-Type: abuse
User-Agent: %[1]s
Version: 1
Source-IP: 192.0.2.20
Reported-URI: https://evil.example/

--cut
Content-Type: message/rfc822

%[2]s
--cut--
`, markup, message)
}
