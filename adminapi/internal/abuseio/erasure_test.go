package abuseio_test

import (
	"bytes"
	"encoding/base64"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// complaint returns a recipient's report about a message.
func complaint(recipient, message string) string {
	return "From: fbl@example.net\r\nSubject: From " + recipient + "\r\nContent-Type: multipart/report; report-type=feedback-report; boundary=cut\r\n\r\n" +
		"--cut\r\nContent-Type: message/feedback-report\r\n\r\nFeedback-Type: abuse\r\nUser-Agent: Loop/1\r\nVersion: 1\r\n" +
		"Source-IP: 203.0.113.7\r\nOriginal-Rcpt-To: " + recipient + "\r\n\r\n--cut\r\nContent-Type: message/rfc822\r\n\r\n" + message + "\r\n--cut--\r\n"
}

func anonymizing(t *testing.T, node *daemontest.Node) {
	api := node.Client
	pseudonyms := regexp.MustCompile(`^([0-9a-f]{32} ){2}[0-9a-f]{32}@example.com$`)
	identity := func(reply daemontest.Reply, prefix string) string {
		return reply.At(prefix+"reference") + " " + reply.At(prefix+"name") + " " + reply.At(prefix+"email")
	}
	ok(api, "POST contacts", with(contact, `{"api_host":"`+node.URL+`"}`))
	masked := identity(ok(api, "GET contacts/1/anonymize/salt", "").Has("data.api_host", `""`, "data.account_id", "1"), "data.")
	expect.Equal(t, "form of "+masked, pseudonyms.MatchString(masked), true)

	link := ok(api, "POST tickets", ticket).At("data.ash_token_ip")
	ok(api, "POST tickets", ticket)
	same := ok(api, "GET tickets/1/anonymize/sales@example.com/salt", "").Has("data.domain_contact_email", `"web@example.com"`)
	expect.Equal(t, "with the same randomness", identity(same, "data.ip_contact_"), masked)
	other := ok(api, "GET tickets/2/anonymize/SALES@example.com/pepper", "")
	if got := identity(other, "data.ip_contact_"); got == masked || !pseudonyms.MatchString(got) {
		t.Errorf("with other randomness: got %s", got)
	}
	api.Do(http.MethodGet, "/ash/collect/1/"+link, "").Expect(http.StatusNotFound)
	if log := node.Get("audit").Body; strings.Contains(log, "c-1") || strings.Contains(log, "Sales") {
		t.Errorf("the audit log still names the contact: %s", log)
	}
}

// drawComplaint has a login send a tagged message, and its recipient complain.
func drawComplaint(node *daemontest.Node, login, sender, recipient string) {
	node.Add("badwords", `{"word":"offer","severity":"low"}`)
	message := "Message-ID: <1@example.com>\r\nFrom: <" + sender + ">\r\nTo: " + recipient + "\r\nSubject: offer for " + recipient + "\r\n\r\nHello\r\n"
	node.Send(milterclient.Client{IP: "192.0.2.9", Login: login}, sender, []string{recipient, "joreader@example.net"}, message)
	node.WaitFor("threats", 1)
	node.Add("feedback", complaint(recipient, message))
	node.WaitFor("feedback?login="+login, 1)
}

func erasure(t *testing.T, node *daemontest.Node) {
	const sender, recipient = "author@example.org", "reader@example.net"
	api := node.Client
	node.Add("webhooks", `{"url":"http://`+testenv.FreeAddr(t)+`/","secret":"a secret of some length","events":["abuse_received","ticket_opened"]}`)
	drawComplaint(node, sender, sender, "Reader@Example.net")
	encoded := node.Add("feedback", complaint("other@example.net", "Content-Transfer-Encoding: base64\r\n\r\n"+base64.StdEncoding.EncodeToString([]byte("Dear "+recipient))))
	ok(api, "POST notes", `{"ticket_id":1,"submitter":"`+sender+`","text":"Wrote to <`+recipient+`>."}`)
	ok(api, "POST incidents", with(incident, `{"information":"{\"to\":\"`+recipient+`\"}"}`))
	ok(api, "PUT contacts/1", `{"name":"The Author"}`)
	ok(api, "POST contacts", with(contact, `{"email":"`+recipient+`"}`))
	ok(api, "DELETE contacts/2", "")

	mention := regexp.MustCompile(`(?i)author|[^o]reader@`)
	mentions := func() (tables []string) {
		for table, text := range storetest.Dump(t, node.Settings["db"], node.DataDir) {
			if mention.MatchString(text) {
				tables = append(tables, table)
			}
		}
		return tables
	}
	before := " " + strings.Join(mentions(), " ") + " "
	for table := range strings.FieldsSeq("audit complaints complaint_evidence contacts deliveries sends threats threat_addresses tickets ticket_events ticket_notes") {
		expect.Equal(t, table+" has a mention to erase", strings.Contains(before, " "+table+" "), true)
	}
	for _, address := range []string{sender, recipient} {
		call(api, "GET gdpr/anonymize/"+address, "").Expect(http.StatusOK).Has("data", "[]", "message.code", "200", "message.success", "true")
	}
	expect.Equal(t, "tables with a mention", strings.Join(mentions(), " "), "")
	files, _ := filepath.Glob(filepath.Join(node.DataDir, "mailkeep.db*"))
	for _, file := range files {
		content, _ := os.ReadFile(file)
		expect.Equal(t, file+" holds the address", bytes.Contains(content, []byte(sender)), false)
	}

	node.Get("threats?recipient=joreader@example.net").Has("meta.total", "1")
	expect.Equal(t, "the rest of the evidence is kept", strings.Contains(node.Get("feedback/1").At("data.evidence"), "Message-ID: <1@example.com>"), true)
	node.Get("feedback/"+encoded.At("data.id")).Has("data.evidence", "null")
	ok(api, "GET tickets/1", "").Has("data.events.#", "1", "data.notes.#", "1")
}

func erasureOfALogin(t *testing.T, node *daemontest.Node) {
	drawComplaint(node, "user4711", "news@example.org", "reader@example.net")
	ok(node.Client, "PUT contacts/1", `{"email":"author@example.org"}`) // which the ticket's copy lacks
	call(node.Client, "GET gdpr/anonymize/author@example.org", "").Expect(http.StatusOK)
	for table, text := range storetest.Dump(t, node.Settings["db"], node.DataDir) {
		expect.Equal(t, table+" holds the login", strings.Contains(text, "user4711"), false)
	}
}
