package adminapi_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3filter"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper/memqueue"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/sample"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const (
	spam   = "From: sender@example.net\r\nTo: user@example.com\r\nSubject: lottery\r\n\r\nYou won.\r\n"
	report = "From: fbl@example.net\r\nContent-Type: multipart/report; boundary=cut\r\n\r\n" +
		"--cut\r\nContent-Type: message/feedback-report\r\n\r\nFeedback-Type: abuse\r\nSource-IP: 192.0.2.9\r\n\r\n" +
		"--cut\r\nContent-Type: message/rfc822\r\n\r\n" + spam + "--cut--\r\n"
)

// tour calls operations in ways that succeed, and in ways that fail.
type tour struct {
	*contract
	succeeded map[string]bool
}

// Every described operation is served, and takes and gives what is described.
func TestEveryOperationIsAsDescribed(t *testing.T) {
	t.Parallel()
	peer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { // the resolver, and a webhook's receiver
		_, _ = io.WriteString(w, `{"subscriber":{"id":"s1","resolver_data":{"plan":"small"}},"contract":{"id":"c1","resolver_data":{"port":"7"}}}`)
	}))
	t.Cleanup(peer.Close)
	socket := filepath.Join(testenv.SocketDir(t), "queue")
	queue, stop, err := memqueue.Start(socket)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = stop() }) // its own tests see to how it ends
	v := tour{newContract(t, daemontest.Settings{"resolver.url": peer.URL, "queue.socket": socket}), map[string]bool{}}
	v.upkeep(peer.URL)
	v.complaints()
	v.desk()
	v.throttles()
	v.held(queue)
	v.read("", "/healthz", "/readyz", "/metrics", "/openapi.json", "/api/getversioninfo")
	for pattern := range v.operations {
		if !v.succeeded[pattern] {
			t.Errorf("%s is described, and the tour does not call it", pattern)
		}
	}
}

var rowID = regexp.MustCompile(`/\d+(/|$)`)

func (v tour) call(method, target, body string) daemontest.Reply {
	v.t.Helper()
	r := v.request(method, target, body)
	if err := openapi3filter.ValidateRequest(v.t.Context(), r.RequestValidationInput); err != nil {
		v.t.Errorf("%s %s %s is not as described: %.600s", method, target, body, err)
	}
	refused := func(why, token string, r request) {
		v.t.Helper()
		if reply := v.send(token, r); reply.Status < http.StatusBadRequest {
			v.t.Errorf("%s %s gave %d %s", method, target, reply.Status, why)
		}
	}
	token := ""
	if len(*r.Route.Operation.Security) > 0 {
		token = v.Token
		refused("without a token", "", r)
	}
	for _, partial := range r.withoutEachRequiredField() {
		refused("for "+partial, token, v.request(method, target, partial))
	}
	if rowID.MatchString(target) {
		v.send(token, v.request(method, rowID.ReplaceAllString(target, "/999$1"), body))
	}

	reply := v.send(token, r)
	if reply.Status >= http.StatusBadRequest {
		v.t.Fatalf("%s %s gave %d %s", method, target, reply.Status, reply.Body)
	}
	v.succeeded[r.Request.Pattern] = true
	return reply
}

// read gets each path. A list must have a row, or its description would go unchecked.
func (v tour) read(prefix string, paths ...string) {
	v.t.Helper()
	for _, path := range paths {
		if reply := v.call(http.MethodGet, prefix+path, ""); reply.Raw("data.#") == "0" {
			v.t.Errorf("%s is empty", prefix+path)
		}
	}
}

// add makes a row, reads it and, unless change is empty, changes it. It returns the row's path.
func (v tour) add(collection, body, change string) string {
	v.t.Helper()
	row := collection + "/" + v.call(http.MethodPost, collection, body).At("data.id")
	v.read("", collection, row)
	if change != "" {
		v.call(http.MethodPut, row, change)
	}
	return row
}

func (v tour) remove(rows ...string) {
	v.t.Helper()
	for _, row := range rows {
		v.call(http.MethodDelete, row, "")
	}
}

func (v tour) upkeep(receiver string) {
	const mail = "/api/mail/"
	webhook := v.add(mail+"webhooks", `{"url":"`+receiver+`"}`, `{"name":"chat"}`)
	rows := []string{
		webhook,
		v.add(mail+"badwords", `{"word":"lottery"}`, `{"severity":"high","whole_word":true}`),
		v.add(mail+"blocklist", `{"entry":"spam.example","type":"domain"}`, `{"expires_at":"2099-01-01"}`),
		v.add(mail+"allowlist", `{"entry":"198.51.100.0/24"}`, `{"trusted":1}`),
		v.add(mail+"limits", `{"key":"ip","max":5,"window":"1h"}`, `{"max":6}`),
		v.add(mail+"policies", `{"match":"sales@example.com","score_reject":0}`, `{"score_reject":null,"lists":0}`),
		v.add(mail+"dnslists", `{"zone":"bl.example","checks":["client"]}`, `{"score":6}`),
		v.add(mail+"feeds", `{"url":"`+receiver+`"}`, `{"every":"6h"}`),
		mail + "imports/" + v.call(http.MethodPost, mail+"imports?list=blocklist", "bad.example REJECT\n").At("data.id"),
		v.add(mail+"tokens", `{"name":"partner"}`, ""),
	}
	client := milterclient.Client{IP: "192.0.2.9"}
	for _, message := range []string{spam, "Subject: hello\r\n\r\nHello.\r\n"} {
		v.Send(client, "sender@example.net", []string{"user@example.com"}, message)
	}
	v.WaitFor("threats", 1)
	v.call(http.MethodPost, mail+"learn?as=spam", sample.Mbox(sample.Spam, 100))
	v.call(http.MethodPost, mail+"learn?as=good", sample.Mbox(sample.Good, 100))
	v.read(mail, "learn")
	v.WaitFor("messages?sender=sender@example.net", 2)
	v.read(mail, "messages?direction=incoming", "messages/1")
	v.call(http.MethodPost, mail+"check?ip=192.0.2.9", spam)
	v.read(mail, "imports", "imports/1", "signals", "signals/blocked_name")
	v.call(http.MethodPut, mail+"signals/blocked_name", `{"score":6}`)
	v.call(http.MethodPost, webhook+"/test", "")
	v.call(http.MethodPost, mail+"deliveries/1/resend", "")
	v.read(mail, "status", "stats", "usage", "threats?blocked=1&limit=5", "threats/1", "deliveries", "deliveries/1", "audit")
	v.remove(mail + "usage?key=ip&value=192.0.2.9")

	const redaxo = "/redaxo/index.php?rex-api-call=upkeep_mail_security&endpoint="
	word := redaxo + "badwords&id=" + v.call(http.MethodPost, redaxo+"badwords", `{"word":"casino"}`).At("data.id")
	v.read("", word, redaxo+"threats", redaxo+"status")
	v.call(http.MethodPut, word, `{"status":0}`)
	v.remove(append(rows, word)...)
}

func (v tour) held(queue *memqueue.Queue) {
	const held = "/api/mail/held"
	v.Add("badwords", `{"word":"lottery","score":6}`)
	v.Add("policies", `{"match":"held@example.com","score_quarantine":5}`)
	for _, id := range []string{"AAAAA1", "AAAAA2", "AAAAA3"} {
		queue.Put("hold", id, time.Now(), spam)
		envelope := milterclient.Envelope{From: "sender@example.net", To: []string{"held@example.com"}, QueueID: id}
		if _, err := milterclient.Send(v.Milter, milterclient.Client{IP: "192.0.2.10"}, envelope, []byte(spam)); err != nil {
			v.t.Fatal(err)
		}
	}
	v.WaitFor("held", 3)
	v.read("", held, held+"/1")
	v.call(http.MethodPut, held+"/1", `{"status":"released"}`)
	v.remove(held + "/2")
	v.call(http.MethodPost, held, `{"status":"deleted","ip":"192.0.2.10"}`)
}

func (v tour) complaints() {
	record := v.add("/api/mail/feedback", report, "")
	v.call(http.MethodPost, "/api/mail/feedback", report).Expect(http.StatusOK)
	v.read("", record+"?raw=1", "/abuses?fields[]=id>0", "/abuses?total=false", "/v2/publisher/abuses", "/v3/publisher/abuses", "/v4/publisher/abuses")
	testenv.Eventually(v.t, time.Minute, "the complaint's ticket", func() bool {
		return v.Do(http.MethodGet, "/api/v1/tickets", "").Raw("data.#") == "1"
	})
	v.read("/api/v1/", "tickets/1", "subscribers/s1", "contracts/c1")
	v.remove(record)

	filed := v.call(http.MethodPost, "/abuse_reports", `{"urls":["https://phish.example/"]}`)
	v.read("", "/abuse_reports/"+filed.At("id"), "/api/mail/reported_hosts", "/api/mail/reported_hosts/1")
	v.call(http.MethodPut, "/api/mail/reported_hosts/1", `{"status":"BANNED"}`)
}

func (v tour) desk() {
	const v1 = "/api/v1/"
	brand := v.add(v1+"brands", `{"name":"Shop","company_name":"Shop Ltd"}`, `{"name":"Store"}`)
	account := v.add(v1+"accounts", `{"name":"Reseller","brand_id":1,"disabled":false}`, `{"description":"North"}`)
	contact := v.add(v1+"contacts", `{"reference":"c7","name":"Shop","account_id":1,"enabled":true}`, `{"email":"owner@example.com"}`)
	owner := `"contact_id":` + strings.TrimPrefix(contact, v1+"contacts/")
	domain := v.add(v1+"domains", `{"name":"example.org",`+owner+`}`, `{"enabled":true}`)
	netblock := v.add(v1+"netblocks", `{"first_ip":"203.0.113.0","last_ip":"203.0.113.255","description":"Rack","enabled":1,`+owner+`}`, `{"description":"Racks"}`)
	v.read(v1, "users", "users/1", "contacts/search/owner@example.com", "netblocks/search/address/203.0.113.5", "netblocks/search/id/1")

	v.call(http.MethodPost, v1+"incidents", `{"source":"probe","ip":"192.0.2.9","timestamp":1772445600,"class":"SPAM","type":"ABUSE","information":"{}"}`)
	ticket := v.add(v1+"tickets", `{"ip":"203.0.113.5","class_id":"SPAM","type_id":"ABUSE","status_id":"OPEN",
		"last_notify_count":0,"last_notify_timestamp":0,"ip_contact_notified_count":0,"domain_contact_notified_count":0,
		"ip_contact_account_id":1,"ip_contact_reference":"c7","ip_contact_name":"Shop","ip_contact_auto_notify":false,
		"domain_contact_account_id":1,"domain_contact_reference":"c7","domain_contact_name":"Shop","domain_contact_auto_notify":false}`,
		`{"ip_contact_email":"owner@example.com","remote_api_token":"from-the-parent"}`)
	id := strings.TrimPrefix(ticket, v1+"tickets/")
	v.add(v1+"notes", `{"ticket_id":`+id+`,"submitter":"desk","text":"Called them."}`, "")
	v.call(http.MethodPost, v1+"tickets/search", `{"criteria":[{"column":"id","value":`+id+`}]}`).Has("data.#", "1")
	v.call(http.MethodPost, v1+"tickets/syncstatus", `{"api_token":"from-the-parent","status_id":"OPEN"}`)
	v.call(http.MethodPost, v1+"tickets/synccontactstatus", `{"remote_ticket_id":`+id+`,"status_id":"OPEN"}`)

	page := "/ash/collect/" + id + "/" + v.call(http.MethodGet, ticket+"/notify", "").At("data.ash_token_ip")
	v.read("", page)
	v.call(http.MethodPost, page, "text=Fixed&changeStatus=RESOLVED")

	v.read("", ticket+"/anonymize/owner@example.com/salt", contact+"/anonymize/salt")
	v.call(http.MethodGet, v1+"gdpr/anonymize/user@example.com", "")
	v.remove(ticket, netblock, domain, contact, account, brand)
}

func (v tour) throttles() {
	const throttles = "/api/mail/throttles"
	added := v.call(http.MethodPost, throttles, `{"key":"program","value":"33","action":"suspend"}`)
	row := throttles + "/" + added.At("data.id")
	v.read("", throttles, row)
	v.remove(row)
}
