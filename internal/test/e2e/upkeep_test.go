package e2e

import (
	"fmt"
	"net/http"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const redaxo = "/redaxo/index.php?rex-api-call=upkeep_mail_security&endpoint="

func TestUpkeepRulesUnderBothSpellings(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		for _, route := range []struct{ list, one string }{{redaxo + "%s", redaxo + "%s&id=%s"}, {"/api/mail/%s", "/api/mail/%s/%s"}} {
			words, entries := fmt.Sprintf(route.list, "badwords"), fmt.Sprintf(route.list, "blocklist")
			added := node.Do(http.MethodPost, words, `{"word":"Casino"}`).Expect(http.StatusCreated).
				Has("status", `"success"`, "message", `"Badword added successfully"`)
			word := fmt.Sprintf(route.one, "badwords", added.At("data.id"))
			listed := node.Do(http.MethodGet, words, "").Has("data.0.id", added.Raw("data.id"), "data.0.word", `"Casino"`,
				"data.0.is_regex", "0", "data.0.severity", `"medium"`, "data.0.category", `"general"`, "data.0.status", "1",
				"meta", `{"limit":50,"offset":0,"count":1,"total":1}`)
			if _, err := time.Parse(time.DateTime, listed.At("data.0.created_at")); err != nil {
				t.Error(err)
			}
			node.Do(http.MethodPost, words, `{"word":"CASINO","category":"spam"}`).Expect(http.StatusCreated).Has("data.id", added.Raw("data.id"))
			node.Do(http.MethodPut, word, `{"severity":"low","status":0,"word":null}`).Has("message", `"Badword updated successfully"`, "data", "")
			node.Do(http.MethodGet, word, "").Has("data.word", `"CASINO"`, "data.severity", `"low"`, "data.category", `"spam"`)
			node.Get("badwords?status=1").Has("data", "[]")
			node.Do(http.MethodDelete, word, "").Has("message", `"Badword deleted successfully"`)
			node.Do(http.MethodDelete, word, "").Expect(http.StatusNotFound).Has("status", `"error"`, "message", `"Badword not found"`)

			added = node.Do(http.MethodPost, entries, `{"entry":"192.0.2.100","type":"ip","reason":"spam"}`).Expect(http.StatusCreated).
				Has("message", `"Entry added to blocklist successfully"`)
			entry := fmt.Sprintf(route.one, "blocklist", added.At("data.id"))
			node.Add("blocklist", `{"entry":"spam.example","type":"domain"}`)
			node.Get("blocklist?type=ip").Has("data.#", "1", "data.0.ip_address", `"192.0.2.100"`, "data.0.expires_at", "null")
			node.Get("blocklist?limit=1&q=SPAM").Has("data.#", "1", "meta.total", "2")
			node.Get("blocklist?type=domain").Has("data.0.ip_address", "null", "data.0.reason", `""`)
			node.Do(http.MethodPut, entry, `{"expires_at":"2040-06-30 23:59:59"}`).Has("message", `"Blocklist entry updated successfully"`)
			node.Do(http.MethodGet, entry, "").Has("data.expires_at", `"2040-06-30 23:59:59"`, "data.reason", `"spam"`)
			node.Do(http.MethodDelete, "/api/mail/allowlist/"+added.At("data.id"), "").Expect(http.StatusNotFound)
			node.Do(http.MethodDelete, entry, "").Has("message", `"Blocklist entry deleted successfully"`)
			node.Do(http.MethodPut, entry, "{}").Expect(http.StatusNotFound).Has("message", `"Blocklist entry not found"`)
		}
		node.Get("audit?object=badword&action=update").Has("meta.total", "4", "data.0.actor", `"admin_token"`, "data.0.ip_address", `"127.0.0.1"`,
			"data.0.details.before.severity", `"medium"`, "data.0.details.after.severity", `"low"`)
	})
}

func TestBadRequestsNameTheirCauseAndStoreNothing(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Add("badwords", lottery)
	node.Add("badwords", `{"word":"other"}`)
	for _, c := range []struct{ request, body, want string }{
		{"GET nothing", "", "Invalid endpoint"},
		{"POST stats", "{}", "Invalid endpoint"},
		{"DELETE threats/1", "", "Invalid endpoint"},
		{"POST nothing", "", "Invalid JSON data"},
		{"PUT badwords", "{}", "Invalid ID"},
		{"DELETE badwords/0", "", "Invalid ID"},
		{"DELETE blocklist/one", "", "Invalid ID"},
		{"POST badwords", `{"word":" "}`, "Word is required"},
		{"POST badwords", `{"word":"**win","is_regex":1}`, "word is invalid"},
		{"POST badwords", `{"word":"/a*/","is_regex":1}`, "empty"},
		{"POST badwords", `{"word":"` + strings.Repeat("a", 501) + `"}`, "500"},
		{"POST badwords", `{"word":"a","severity":"severe"}`, "severity"},
		{"POST badwords", `{"word":"a","score":-1}`, "score"},
		{"POST badwords", `{"word":"a","status":2}`, "status"},
		{"POST badwords", `{"word":` + strings.Repeat("[", 100), "depth"},
		{"PUT badwords/1", `{"word":"(","is_regex":1}`, "word is invalid"},
		{"PUT badwords/2", `{"word":"Lottery"}`, "word is the same"},
		{"POST blocklist", `{"entry":"example.com"}`, "Entry and type are required"},
		{"POST blocklist", `{"entry":"junk","type":"domain"}`, "entry is invalid"},
		{"POST blocklist", `{"entry":"example.com","type":"ip"}`, "type"},
		{"POST blocklist", `{"entry":"example.com","type":"domain","expires_at":"soon"}`, "expires_at"},
		{"POST blocklist", `{"entry":"a@example.com","type":"email","applies_to":["link"]}`, "applies_to"},
		{"POST allowlist", `{"entry":"example.com","trusted":1}`, "trusted"},
		{"POST limits", `{"key":"user","max":1,"window":"1h"}`, "key"},
		{"POST limits", `{"key":"ip","match":"192.0.2.0/33","max":1,"window":"1h"}`, "match"},
		{"POST limits", `{"key":"domain","match":"a*.example.com","max":1,"window":"1h"}`, "match"},
		{"POST limits", `{"key":"login","match":"ann@*","max":1,"window":"1h"}`, "match"},
		{"POST limits", `{"key":"login","window":"1h"}`, "max"},
		{"POST limits", `{"key":"login","max":1,"window":"often"}`, "window"},
		{"POST limits", `{"key":"login","exempt":1}`, "match"},
		{"DELETE usage?key=login", "", "value"},
		{"POST tokens", `{"name":"x","scope":"root"}`, "scope"},
		{"POST check?ip=nowhere", "Subject: x", "ip"},
		{"POST check", "", "message"},
		{"GET badwords?limit=-1", "", "limit"},
		{"GET badwords?offset=x", "", "offset"},
		{"GET blocklist?type=url", "", "type"},
		{"GET threats?from_date=yesterday", "", "from_date"},
		{"GET threats?subject=50%", "", "%25"},
		{"GET threats?sender=a;b", "", "semicolon"},
		{"GET badwords?id=1%", "", "query"},
		{"POST check?from=%zz", "Subject: x", "query"},
		{"DELETE usage?key=login&value=ann&value=%", "", "query"},
		{"GET threats?severity=x", "", "severity"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		if reply := node.Do(method, "/api/mail/"+path, c.body); reply.Status != http.StatusBadRequest || !strings.Contains(reply.At("message"), c.want) {
			t.Errorf("%s %.60s: %d %s, want 400 with %q", c.request, c.body, reply.Status, reply.Body, c.want)
		}
	}
	node.Do(http.MethodPost, "/api/mail/badwords", strings.Repeat(" ", 1<<20+1)).Expect(http.StatusRequestEntityTooLarge)
	node.With("").Do(http.MethodPatch, "/api/mail/badwords", "").Expect(http.StatusMethodNotAllowed).Has("message", `"Method not allowed"`)
	node.With("").Do(http.MethodPost, "/api/mail/nothing", "{").Expect(http.StatusUnauthorized).Has("message", `"Unauthorized"`)
	node.Get("audit").Has("meta.total", "2")
}

func TestThreatsByDayAndStats(t *testing.T) {
	t.Parallel()
	var clock daemontest.Clock
	clock.Advance(time.Until(time.Now().UTC().Truncate(24 * time.Hour).Add(47*time.Hour + 30*time.Minute)))
	node := daemontest.New(t, nil)
	node.Now = clock.Now
	node.Start()
	node.Add("badwords", lottery)
	node.Add("blocklist", `{"entry":"example.org","type":"domain"}`)
	first := clock.Now().UTC().Format(time.DateOnly)
	node.Send(milterclient.Client{}, "a@example.org", to(user), letter("blocked", ""))
	clock.Advance(25 * time.Hour)
	last := clock.Now().UTC().Format(time.DateOnly)
	for _, subject := range []string{"lottery", "lottery", "clean"} {
		node.Send(milterclient.Client{}, stranger, to(user), letter(subject, ""))
	}
	node.WaitFor("threats", 3)
	node.Get("threats?from_date="+first+"&to_date="+first).Has("data.#", "1", "data.0.threat_type", `"mail_blocklist_domain"`)
	node.Get("threats?from_date="+last+"&severity=high&type=mail_badword&limit=1&offset=1").Has("meta", `{"limit":1,"offset":1,"count":1,"total":2}`)
	node.Get("stats").Has("data.active", "true", "data.threats_24h", "2", "data.badwords_count", "1", "data.blocklist_count", "1",
		"data.top_threats", `[{"threat_type":"mail_badword","count":2},{"threat_type":"mail_blocklist_domain","count":1}]`,
		"data.threats_per_day", `[{"date":"`+last+`","count":2},{"date":"`+first+`","count":1}]`)
	testenv.Eventually(t, 10*time.Second, "clean mail to be counted", func() bool { return node.Get("stats").At("data.messages_24h.accept") == "1" })
}

func TestScopes(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Add("badwords", lottery)
	issued := node.Add("tokens", `{"name":"dashboard","scope":"read"}`)
	reader, reporter := node.With(issued.At("data.token")), node.With(node.Add("tokens", `{"name":"partner","scope":"report"}`).At("data.token"))

	for _, endpoint := range []string{"status", "stats", "badwords", "blocklist", "allowlist", "limits", "usage", "threats", "tokens", "audit"} {
		expect.NoText(t, reader.Get(endpoint).Body, reader.Token)
		reporter.Do(http.MethodGet, "/api/mail/"+endpoint, "").Expect(http.StatusForbidden)
		for _, method := range []string{http.MethodPost, http.MethodPut, http.MethodDelete} {
			reader.Do(method, "/api/mail/"+endpoint+"/1", lottery).Expect(http.StatusForbidden)
		}
	}
	reader.Do(http.MethodPost, "/api/mail/check", letter("hi", "win the lottery today")).Expect(http.StatusOK).
		Has("data.action", `"reject"`, "data.score", "10", "data.hits.0.rule", `"lottery"`, "data.hits.0.place", `"text"`)
	node.With("").Do(http.MethodGet, "/api/mail/status", "", "Authorization", reader.Token).Expect(http.StatusOK)

	node.Do(http.MethodDelete, "/api/mail/tokens/"+issued.At("data.id"), "").Expect(http.StatusOK)
	reader.Do(http.MethodGet, "/api/mail/status", "").Expect(http.StatusUnauthorized)
	node.Get("threats").Has("meta.total", "0")
	expect.Text(t, node.Log(), "endpoint=check method=POST ip=127.0.0.1 status=200 duration=")
	expect.NoText(t, node.Log(), reader.Token, daemontest.AdminToken)
}

func TestEachTokenHasItsOwnAllowance(t *testing.T) {
	t.Parallel()
	var clock daemontest.Clock
	node := daemontest.New(t, settings{"api.requests_per_hour": "", "api.requests_per_minute": ""})
	node.Now = clock.Now
	node.Start()
	client := node.With(node.Add("tokens", `{"name":"busy"}`).At("data.token"))
	for i := range 100 {
		header := client.Get("limits").Header
		expect.Equal(t, "limit", header.Get("X-RateLimit-Limit"), "1000")
		expect.Equal(t, "remaining", header.Get("X-RateLimit-Remaining"), strconv.Itoa(999-i))
	}
	refused := client.Do(http.MethodGet, "/api/mail/limits", "").Expect(http.StatusTooManyRequests)
	expect.Equal(t, "remaining", refused.Header.Get("X-RateLimit-Remaining"), "0")
	wait, err := strconv.Atoi(refused.Header.Get("Retry-After"))
	if err != nil || wait < 1 || wait > 60 {
		t.Fatalf("Retry-After is %q", refused.Header.Get("Retry-After"))
	}
	node.Get("limits")
	clock.Advance(time.Duration(wait) * time.Second)
	client.Get("limits")
}

func TestFailedSignInsAreLimitedByAddress(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"api.failed_logins": "3", "http.trusted_proxies": "127.0.0.1"})
	issued := node.Add("tokens", `{"name":"script"}`).At("data.token")
	status := func(token, address string) int {
		return node.With(token).Do(http.MethodGet, "/api/mail/status", "", "X-Forwarded-For", address).Status
	}
	for range 3 {
		expect.Equal(t, "a guess", status("guess", "192.0.2.1"), http.StatusUnauthorized)
	}
	expect.Equal(t, "one more guess", status("guess", "192.0.2.1"), http.StatusTooManyRequests)
	expect.Equal(t, "a right guess", status(daemontest.AdminToken, "192.0.2.1"), http.StatusTooManyRequests)
	expect.Equal(t, "a token that cannot be guessed", status(issued, "192.0.2.1"), http.StatusOK)
	expect.Equal(t, "another address", status(daemontest.AdminToken, "192.0.2.2"), http.StatusOK)
	expect.Text(t, node.Log(), `msg="sign-in failed" ip=192.0.2.1`)
}

// Upkeep's clients use PHP's stream wrapper, which gives no body for an error
// status, and compare types strictly.
func TestAPHPClient(t *testing.T) {
	t.Parallel()
	php := testenv.Require(t, "php")
	node := daemontest.Start(t, nil)
	script := writeFile(t, "client.php", `<?php
[, $base, $token] = $argv;
$call = fn ($method, $endpoint, $body = null) => json_decode(file_get_contents($base . $endpoint, false, stream_context_create(['http' => [
    'method' => $method, 'header' => ["Authorization: Bearer $token", 'Content-Type: application/json'], 'content' => $body ? json_encode($body) : '',
]])), true);
$call('POST', 'badwords', ['word' => 'glücksspiel', 'severity' => 'high', 'is_regex' => false]);
$call('POST', 'blocklist', ['entry' => 'spam.example', 'type' => 'domain', 'reason' => '']);
$word = $call('GET', 'badwords&limit=5&offset=0')['data'][0];
$status = $call('GET', 'status')['data'];
echo $word['word'], ' ', gettype($word['is_regex']), ' ', gettype($status['active']), ' ', $status['blocklist_count'], ' ',
    count($call('GET', 'threats&from_date=' . date('Y-m-d'))['data']);`)
	out, err := exec.CommandContext(t.Context(), php, script, node.URL+redaxo, node.Token).CombinedOutput()
	if err != nil {
		t.Error(err)
	}
	expect.Equal(t, "PHP's output", string(out), "glücksspiel integer boolean 1 0")
}
