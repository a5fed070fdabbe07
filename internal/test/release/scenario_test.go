package release

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// The pinned data was made with these values, so they stay.
const (
	publicURL      = "https://abuse.example.com"
	webhookSecret  = "a secret of some length"
	throttledLogin = "ann@example.com"
	pacedLogin     = "bob@example.com"
	strangerIP     = "198.51.100.9"
	stranger       = "someone@example.net"
)

type mail struct{ name, ip, from, body, want string }

// strangersMail meets each kind of rule that addRules adds.
var strangersMail = []mail{
	{"clean mail", strangerIP, stranger, "Hello", "accept"},
	{"a word", strangerIP, stranger, "Ein Glücksspiel 🎰", "550"},
	{"a pattern", strangerIP, stranger, "Win 500 zorkmids", "tag"},
	{"a whole word", strangerIP, stranger, "a quux.", "tag"},
	{"a whole word within another", strangerIP, stranger, "quuxly", "accept"},
	{"a word in shadow", strangerIP, stranger, "plugh", "accept"},
	{"a word that is off", strangerIP, stranger, "xyzzy", "accept"},
	{"HTML injection", strangerIP, stranger, `<p data-blink="1">now</p>`, "550"},
	{"code injection", strangerIP, stranger, `<p data-run="1">now</p>`, "550"},
	{"a blocked range", "203.0.113.70", stranger, "Hello", "550"},
	{"a blocked IPv6 range", "2001:db8:bad::1", stranger, "Hello", "550"},
	{"a blocked domain", strangerIP, "news@deals.example.net", "Hello", "550"},
	{"a blocked address", strangerIP, "pest@example.org", "Hello", "550"},
	{"an allowed address in a blocked domain", strangerIP, "receipts@deals.example.net", "Hello", "accept"},
	{"a trusted client", "192.0.2.200", stranger, "Glücksspiel", "accept"},
}

func (m mail) send(node *daemontest.Node) milterclient.Result {
	message := "From: " + m.from + "\r\nSubject: Grüße 🎰, 'quoted' \\ text\r\nUser-Agent: Mailer/1.0\r\nMessage-ID: <1@example.net>\r\n" +
		"Content-Type: text/html; charset=utf-8\r\n\r\n" + m.body + "\r\n"
	return node.Send(milterclient.Client{IP: m.ip}, m.from, []string{"cat@example.com", "dan@example.com"}, message)
}

func offer(login, id string) string {
	return "From: " + login + "\r\nTo: " + id + "@example.net\r\nSubject: An offer\r\nMessage-ID: <" + id + "." + login + ">\r\n\r\nFor you\r\n"
}

func sendAs(node *daemontest.Node, login, id string) milterclient.Result {
	return node.Send(milterclient.Client{IP: "192.0.2.7", Login: login}, login, []string{id + "@example.net"}, offer(login, id))
}

// complaintAbout sends a message, and returns a report of it.
func complaintAbout(node *daemontest.Node, login, id string) string {
	trace := sendAs(node, login, id).Header("X-Mailkeep-Trace")
	return "From: loop@provider.example\r\nTo: abuse@example.com\r\nSubject: Complaint\r\nMIME-Version: 1.0\r\n" +
		"Content-Type: multipart/report; report-type=feedback-report; boundary=cut\r\n\r\n" +
		"--cut\r\nContent-Type: text/plain\r\n\r\nA recipient complained.\r\n" +
		"--cut\r\nContent-Type: message/feedback-report\r\n\r\nFeedback-Type: abuse\r\nUser-Agent: Loop/1.0\r\nVersion: 1\r\n" +
		"Source-IP: 192.0.2.7\r\nOriginal-Mail-From: <" + login + ">\r\nOriginal-Rcpt-To: <" + id + "@example.net>\r\n" +
		"Reported-Domain: example.com\r\nArrival-Date: " + time.Now().Format(time.RFC1123Z) + "\r\n\r\n" +
		"--cut\r\nContent-Type: message/rfc822\r\n\r\nX-Mailkeep-Trace: " + trace + "\r\nX-Emailing-ID: 137\r\nX-Destination-ID: 2\r\n" +
		"X-Profile-ID: 3\r\nX-Subprofile-ID: 4\r\n" + offer(login, id) + "\r\n--cut--\r\n"
}

func mailToAbuse(node *daemontest.Node, message string) {
	node.Send(milterclient.Client{IP: "198.51.100.25"}, "loop@provider.example", []string{"abuse@example.com"}, message)
}

// addRules returns the paths of the operator's rules.
func addRules(node *daemontest.Node) (paths []string) {
	nextYear := time.Now().AddDate(1, 0, 0).Format(time.DateOnly)
	for _, rule := range [][2]string{
		{"badwords", `{"word":"Glücksspiel","severity":"critical","category":"gambling 🎰","expires_at":"` + nextYear + `"}`},
		{"badwords", `{"word":"/win \\d+ zorkmids/i","is_regex":1,"score":5.5}`},
		{"badwords", `{"word":"quux","whole_word":1,"severity":"low","score":6}`},
		{"badwords", `{"word":"plugh","severity":"high","shadow":1}`},
		{"badwords", `{"word":"xyzzy","severity":"high","status":0}`},
		{"badwords", `{"word":"data-blink=","severity":"high","threat_type":"mail_html_injection"}`},
		{"badwords", `{"word":"data-run=","severity":"high","threat_type":"mail_code_injection"}`},
		{"blocklist", `{"entry":"203.0.113.64/26","type":"ip","reason":"Rented to spammers"}`},
		{"blocklist", `{"entry":"2001:db8:bad::/48","type":"ip","expires_at":"` + nextYear + `"}`},
		{"blocklist", `{"entry":"deals.example.net","type":"domain"}`},
		{"blocklist", `{"entry":"*.bücher.example","type":"domain","status":0}`},
		{"blocklist", `{"entry":"pest@example.org","type":"email","applies_to":["sender"]}`},
		{"allowlist", `{"entry":"receipts@deals.example.net","reason":"Receipts"}`},
		{"allowlist", `{"entry":"192.0.2.200","trusted":1}`},
		{"limits", `{"key":"login","match":"` + pacedLogin + `","max":3,"window":"1h"}`},
		{"limits", `{"key":"login","match":"lists@example.com","exempt":1}`},
		{"limits", `{"key":"sender","match":"bulk@example.org","max":1,"window":"1d","action":"reject"}`},
		{"limits", `{"key":"domain","match":"example.org","max":500,"window":"1d","count":"recipients"}`},
		{"limits", `{"key":"ip","max":1000,"window":"10m"}`},
		{"limits", `{"key":"network","max":5000,"window":"1h","status":0}`},
		{"limits", `{"key":"header:X-App-Token","max":100,"window":"1h"}`},
	} {
		paths = append(paths, "/api/mail/"+rule[0]+"/"+node.Add(rule[0], rule[1]).At("data.id"))
	}
	return paths
}

// addWebhooks adds one that works, one that is down and one that is off.
func addWebhooks(node *daemontest.Node, receiver string) {
	for _, webhook := range []string{
		`"name":"siem","url":"%s/up","events":["badword_added","rate_limit_exceeded","ticket_opened"]`,
		`"url":"%s/down","events":["sender_throttled"]`,
		`"url":"%s/off","format":"slack","status":0`,
	} {
		node.Add("webhooks", `{"secret":"`+webhookSecret+`",`+fmt.Sprintf(webhook, receiver)+"}")
	}
}

func addDeskRows(t *testing.T, node *daemontest.Node, receiver string) {
	t.Helper()
	incident := fmt.Sprintf(`{"source":"scanner","timestamp":%d,"class":"SPAM","information":"{\"port\":25}",`, time.Now().Unix())
	for _, post := range [][2]string{
		{"brands", `{"name":"Reseller","company_name":"Müller & Söhne"}`},
		{"accounts", `{"name":"Reseller","description":"Hosts shops","brand_id":2,"disabled":false}`},
		{"contacts", `{"reference":"c-1","name":"Shop","email":"shop@example.com","auto_notify":true,"enabled":true,"account_id":2}`},
		{"contacts", `{"reference":"c-2","name":"Own desk","email":"desk@example.org","enabled":true,"account_id":1,` +
			`"api_host":"` + receiver + `/api/v1","token":"the token of that desk"}`},
		{"netblocks", `{"first_ip":"192.0.2.0","last_ip":"192.0.2.127","description":"Servers","contact_id":1,"enabled":true}`},
		{"netblocks", `{"first_ip":"2001:db8::","last_ip":"2001:db8::ffff","description":"Leased","contact_id":2,"enabled":true}`},
		{"domains", `{"name":"shop.example.com","contact_id":1,"enabled":true}`},
	} {
		node.Do(http.MethodPost, "/api/v1/"+post[0], post[1]).Expect(http.StatusOK)
	}
	for i, about := range []string{
		`"type":"ABUSE","ip":"192.0.2.9","domain":"shop.example.com"}`,
		`"type":"INFO","ip":"2001:db8::9"}`,
		`"type":"ESCALATION","ip":"` + subscriberIP + `"}`,
	} {
		node.Do(http.MethodPost, "/api/v1/incidents", incident+about).Expect(http.StatusOK)
		testenv.Eventually(t, time.Minute, "the incident's ticket", func() bool {
			return node.Do(http.MethodGet, fmt.Sprintf("/api/v1/tickets/%d", i+1), "").Status == http.StatusOK
		})
	}
	node.Do(http.MethodPost, "/api/v1/notes", `{"ticket_id":1,"submitter":"Desk","text":"Please look","hidden":false}`).Expect(http.StatusOK)
	node.Do(http.MethodPost, "/api/v1/notes", `{"ticket_id":1,"submitter":"Desk","text":"Again\nthem","hidden":true}`).Expect(http.StatusOK)
	node.Do(http.MethodPut, "/api/v1/tickets/3", `{"status_id":"CLOSED"}`).Expect(http.StatusOK)

	node.Do(http.MethodPost, "/api/v1/contacts", `{"reference":"c-3","name":"Gone","email":"gone@example.org","enabled":true,"account_id":1}`).
		Expect(http.StatusOK)
	node.Do(http.MethodGet, "/api/v1/gdpr/anonymize/gone@example.org", "").Expect(http.StatusOK)
}

const subscriberIP = "203.0.113.5"

// serveOutside plays the webhooks' receivers and the subscriber resolver.
func serveOutside(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.URL.Path == "/up":
	case r.URL.Path == "/down":
		w.WriteHeader(http.StatusServiceUnavailable)
	case r.FormValue("ip") == subscriberIP:
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, `{"subscriber":{"id":"1001","resolver_data":{"plan":"basic"}},"contract":{"id":"k-1","resolver_data":{"line":"fibre"}}}`)
	default:
		http.NotFound(w, r)
	}
}

func addTokens(node *daemontest.Node) map[string]string {
	secrets := map[string]string{}
	for _, scope := range []string{"admin", "read", "report"} {
		secrets[scope] = node.Add("tokens", `{"name":"`+scope+`","scope":"`+scope+`"}`).At("data.token")
	}
	secrets["reseller"] = node.Add("tokens", `{"name":"reseller","scope":"admin","account_id":2}`).At("data.token")
	secrets["self-help"] = node.Do(http.MethodGet, "/api/v1/tickets/1", "").At("data.ash_token_ip")
	return secrets
}

func signIn(node *daemontest.Node, token string) (cookie string) {
	reply := node.With("").Do(http.MethodPost, "/sign-in", "token="+token, "Content-Type", "application/x-www-form-urlencoded")
	cookie, _, _ = strings.Cut(reply.Expect(http.StatusSeeOther).Header.Get("Set-Cookie"), ";")
	return cookie
}

// addMail returns the paths of the host reports.
func addMail(t *testing.T, node *daemontest.Node, reportToken string) (paths []string) {
	t.Helper()
	for _, m := range strangersMail {
		expect.Equal(t, m.name, verdict(m.send(node)), m.want)
	}
	for range 2 {
		mail{ip: strangerIP, from: "bulk@example.org", body: "Hello"}.send(node)
	}
	tooDeep := strings.Repeat("Content-Type: message/rfc822\r\n\r\n", 200)
	node.Send(milterclient.Client{IP: strangerIP}, "", []string{"cat@example.com"}, tooDeep)

	node.Add("feedback", complaintAbout(node, throttledLogin, "by-api"))
	mailToAbuse(node, complaintAbout(node, throttledLogin, "by-mail"))
	mailToAbuse(node, "From: "+stranger+"\r\nSubject: No report\r\n\r\nNot UTF-8: \xff\xfe\r\n")
	node.WaitFor("usage?throttled=1", 1)

	for i, reporter := range []daemontest.Client{node.Client, node.With(reportToken)} {
		report := fmt.Sprintf(`{"urls":["https://phish%d.example.net/pay"],"metadata":"case 7"}`, i)
		reply := reporter.Do(http.MethodPost, "/abuse_reports", report, "Ngrok-Version", "2").Expect(http.StatusCreated)
		paths = append(paths, "/abuse_reports/"+reply.At("id"))
	}
	return paths
}

// addOutageMail makes each kind of journal record: threat, event, send, complaint and tally.
func addOutageMail(node *daemontest.Node) {
	for _, m := range strangersMail {
		m.send(node)
	}
	for range 2 {
		mail{ip: strangerIP, from: "bulk@example.org", body: "Hello"}.send(node)
	}
	sendAs(node, pacedLogin, "first")
	mailToAbuse(node, complaintAbout(node, pacedLogin, "second"))
}
