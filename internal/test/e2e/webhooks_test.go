package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const phpReceiver = `<?php
$body = file_get_contents('php://input');
if (!hash_equals(hash_hmac('sha256', $body, 'größte Geheimnis'), $_SERVER['HTTP_X_UPKEEP_SIGNATURE'] ?? '')) {
    http_response_code(401);
    exit;
}
['event' => $event, 'data' => $data] = json_decode($body, true);
$what = $data['word'] ?? $data['email_data']['subject'] ?? '';
file_put_contents(__FILE__ . '.log', "$event $what\n", FILE_APPEND);`

func startPHP(t *testing.T, script string) (url string) {
	t.Helper()
	address := testenv.FreeAddr(t)
	server := exec.CommandContext(t.Context(), testenv.Require(t, "php"), "-S", address, script)
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() }) // killed with the test's context
	testenv.Eventually(t, faultPatience, "PHP to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return "http://" + address + "/hook.php"
}

func TestAPHPReceiverAcceptsTheSignature(t *testing.T) {
	t.Parallel()
	script := writeFile(t, "hook.php", phpReceiver)
	url := startPHP(t, script)
	node := daemontest.Start(t, nil)
	id := node.Add("webhooks", `{"url":"`+url+`","secret":"wrong"}`).Has("data.url", `"`+url+`"`, "data.secret", "").At("data.id")
	node.Do(http.MethodPost, redaxo+"webhooks&action=test&id="+id, "").Expect(http.StatusOK).
		Has("data.status", `"failed"`, "data.attempts.0.error", `"the receiver answered 401 Unauthorized"`)

	node.Do(http.MethodPut, "/api/mail/webhooks/"+id, `{"secret":"größte Geheimnis"}`).Expect(http.StatusOK)
	node.Do(http.MethodPost, "/api/mail/webhooks/"+id+"/test", "").Expect(http.StatusOK).Has("data.status", `"delivered"`)
	node.Add("badwords", lottery)
	node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), letter("Glück & <b>", "lottery"))
	node.WaitFor("deliveries?status=delivered", 4)
	log, err := os.ReadFile(script + ".log")
	if err != nil {
		t.Fatal(err)
	}
	expect.Text(t, string(log), "test \n", "badword_added lottery\n", "mail_threat_detected Glück & <b>\n", "mail_blocked Glück & <b>\n")
}

func TestEachEventIsRaisedOnce(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	all, chosen, off := subscribe(t, node), startReceiver(t), startReceiver(t)
	node.Add("webhooks", `{"url":"`+chosen.URL+`","events":["rate_limit_exceeded"]}`)
	node.Add("webhooks", `{"url":"`+off.URL+`","status":0}`)

	node.Add("badwords", `{"word":"bargain","score":5}`)
	node.Add("badwords", `{"word":"bargain","score":6}`) // an update
	node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), letter("a bargain", ""))
	all.await("mail_threat_detected", 1)

	// One message whose threat is stored twice, as its recipients are refused.
	node.Add("blocklist", `{"entry":"example.org","type":"domain"}`)
	session, err := milterclient.Dial(node.Milter, milterclient.Client{IP: strangerIP})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := session.Begin(milterclient.Envelope{From: "a@example.org", To: crowd(12)}); err != nil {
		t.Fatal(err)
	}
	all.await("mail_blocked", 1)
	session.Close()
	node.WaitFor("threats?recipient="+crowd(12)[11], 1)

	node.Add("limits", `{"key":"login","max":2,"window":"1h"}`)
	expect.Equal(t, "accepted", acceptedOf(node, "ann", 52), 2)
	node.WaitFor("threats", 52)
	awaitEmptyOutbox(t, node)
	for name, want := range map[string]int{"badword_added": 1, "mail_threat_detected": 52, "mail_blocked": 51, "rate_limit_exceeded": 1} {
		expect.Equal(t, name, len(all.events(name)), want)
	}
	exceeded := chosen.await("rate_limit_exceeded", 1)[0]
	expect.Equal(t, "who exceeded what", exceeded.at("key")+" "+exceeded.at("value")+" "+exceeded.at("max"), "login ann 2")
	expect.Equal(t, "the id for another subscriber", exceeded.ID, all.events("rate_limit_exceeded")[0].ID)
	node.Get("deliveries?webhook_id=2").Has("meta.total", "1")
	node.Get("deliveries?webhook_id=3").Has("meta.total", "0")
}

func TestAComplaintRaisesItsEvents(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"complaints.throttle_after": "1"})
	hook := subscribe(t, node)
	report := arfReport("abuse", letter("hello", "", "X-Mailkeep-Trace: "+sendAs(node, "eve", 1).Header("X-Mailkeep-Trace")), "Source-IP: "+strangerIP)
	for range 2 { // the second is a duplicate
		mailReport(node, report)
	}
	for name, member := range map[string][2]string{"abuse_received": {"login", "eve"}, "sender_throttled": {"login", "eve"}, "ticket_opened": {"ip", strangerIP}} {
		expect.Equal(t, name, hook.await(name, 1)[0].at(member[0]), member[1])
	}
	node.Stop() // which empties the journal
	node.Start()
	node.Get("deliveries").Has("meta.total", "3")
}

func TestOnlyAShortImportIsAnnounced(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	hook := subscribe(t, node)
	var long strings.Builder
	for i := range 101 {
		fmt.Fprintf(&long, "word%d\n", i)
	}
	for _, words := range []string{long.String(), "word1\nfresh\n"} {
		expect.Equal(t, "exit code", node.Run("", "import", "badwords", writeFile(t, "words.txt", words)).Code, 0)
	}
	node.Get("deliveries").Has("meta.total", "1")
	node.Get("badwords/"+hook.await("badword_added", 1)[0].at("id")).Has("data.word", `"fresh"`)
}

func TestAFailingReceiverIsRetriedAndDelaysNoOther(t *testing.T) {
	t.Parallel()
	var clock daemontest.Clock
	node := daemontest.New(t, nil)
	node.Now = clock.Now
	node.Start()
	hanging := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body) // or the end of the connection would go unnoticed
		<-r.Context().Done()
	}))
	defer hanging.Close()
	defer hanging.CloseClientConnections()
	node.Add("webhooks", `{"url":"`+hanging.URL+`"}`)
	failing, healthy := subscribe(t, node), subscribe(t, node)
	failing.status.Store(http.StatusBadGateway)

	node.Add("badwords", lottery)
	id := healthy.await("badword_added", 1)[0].ID
	node.Get("deliveries?webhook_id=1").Has("data.0.status", `"pending"`, "data.0.attempts.#", "0")
	node.WaitFor("deliveries?webhook_id=2&q=502", 1).Has("data.0.status", `"pending"`, "data.0.event_id", `"`+id+`"`)

	clock.Advance(25 * time.Hour)
	failed := node.WaitFor("deliveries?webhook_id=2&status=failed", 1).
		Has("data.0.attempts.1.error", `"the receiver answered 502 Bad Gateway"`, "data.0.next_attempt_at", "null")
	failing.status.Store(http.StatusOK)
	node.Do(http.MethodPost, "/api/mail/deliveries/"+failed.At("data.0.id")+"/resend", "").Expect(http.StatusOK)
	expect.Equal(t, "the id when sent again", failing.await("badword_added", 1)[0].ID, id)

	node.Do(http.MethodDelete, "/api/mail/webhooks/1", "").Expect(http.StatusOK)
	hanging.CloseClientConnections()
	node.WaitFor("deliveries?status=delivered", 2)
	node.WaitFor("deliveries?status=pending", 0)
	node.Stop()
	clock.Advance(15 * 24 * time.Hour)
	node.Start()
	node.WaitFor("deliveries", 0)
}

func TestWebhookSecretsAreNeverShown(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	slack, plain := startReceiver(t), startReceiver(t)
	plain.status.Store(http.StatusNotFound)
	node.Add("webhooks", `{"url":"`+slack.URL+`/services/s3cret","format":"slack","events":"mail_blocked"}`)
	madeUp := node.Add("webhooks", `{"url":"`+strings.Replace(plain.URL, "//", "//ann:s3cret@", 1)+`/hook?key=s3cret"}`).At("data.secret")
	expect.Equal(t, "length of a secret that was made up", len(madeUp), 26)
	node.Do(http.MethodPut, "/api/mail/webhooks/1", `{"format":"json"}`).Expect(http.StatusBadRequest)
	node.Do(http.MethodPut, "/api/mail/webhooks/1", node.Get("webhooks/1").Raw("data")).Expect(http.StatusOK)
	node.Do(http.MethodPut, "/api/mail/webhooks/2", `{"secret":"s3cret"}`).Expect(http.StatusOK)

	node.Add("badwords", lottery)
	node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), letter("=?utf-8?q?<!channel>_`*now*`?=", "lottery"))
	expect.Text(t, slack.await("", 1)[0].Text, "mailkeep: mail blocked\n", "subject: `&lt;!channel&gt; '*now*'`\n")
	testenv.Eventually(t, faultPatience, "a failure in the log", func() bool { return strings.Contains(node.Log(), "404 Not Found") })

	db, err := store.Open("", node.DataDir)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if err := outbox.Add(t.Context(), db, time.Now(), outbox.Item{Kind: "other", Key: "s3cret", Payload: "s3cret"}); err != nil {
		t.Fatal(err)
	}
	reader := node.With(node.Add("tokens", `{"name":"reader","scope":"read"}`).At("data.token"))
	reader.Get("deliveries?kind=other").Has("meta.total", "1")
	for _, endpoint := range []string{"webhooks", "webhooks/2", "deliveries", "audit"} {
		expect.NoText(t, reader.Get(endpoint).Body, "s3cret", madeUp)
		reader.Get(strings.TrimSuffix(endpoint, "/2")+"?q=s3cret").Has("meta.total", "0")
	}
	expect.NoText(t, node.Log(), "s3cret", madeUp)
	for _, action := range []string{"webhooks/1/test", "deliveries/1/resend"} {
		reader.Do(http.MethodPost, "/api/mail/"+action, "").Expect(http.StatusForbidden)
	}
}

func TestBadSubscriptionsNameTheirCause(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	url := `"url":"` + startReceiver(t).URL + `"`
	for body, cause := range map[string]string{
		`{}`:                                 "url is required",
		`{"url":"hook.php"}`:                 "must start with http",
		`{` + url + `,"events":["blocked"]}`: "events must be one of mail_threat_detected",
		`{` + url + `,"events":[]}`:          "at least one event",
		`{` + url + `,"format":"xml"}`:       "format must be one of json, slack",
	} {
		expect.Text(t, node.Do(http.MethodPost, "/api/mail/webhooks", body).Expect(http.StatusBadRequest).At("message"), cause)
	}
	node.Get("webhooks").Has("meta.total", "0")
	node.Do(http.MethodPost, "/api/mail/webhooks/7/test", "").Expect(http.StatusNotFound)
	node.Do(http.MethodPost, "/api/mail/deliveries/7/resend", "").Expect(http.StatusNotFound)
	node.Do(http.MethodPost, "/api/mail/deliveries/7", "").Expect(http.StatusBadRequest).Has("message", `"action must be resend"`)
}
