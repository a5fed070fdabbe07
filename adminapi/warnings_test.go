package adminapi_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func nodeWithoutRules(t *testing.T) *daemontest.Node {
	t.Helper()
	return daemontest.Start(t, daemontest.Settings{"rules.starter": "false"})
}

func TestWhatARequestHoldsInVainIsNamed(t *testing.T) {
	t.Parallel()
	node := nodeWithoutRules(t)
	node.Add("badwords", `{"word":"lottery"}`)
	const redaxo = "/redaxo/index.php?rex-api-call=upkeep_mail_security&endpoint="
	for _, c := range []struct {
		request, body string
		status        int
		warning       string // a part of the only one, or "" for none
	}{
		{"POST /api/mail/badwords", `{"word":"a","shaddow":1}`, 201, `field "shaddow" is unknown and was ignored; did you mean "shadow"?`},
		{"POST /api/mail/badwords", `{"wrod":"a"}`, 400, `did you mean "word"?`},
		{"PUT /api/mail/badwords/1", `{"wholeWord":true}`, 200, `did you mean "whole_word"?`},
		{"PUT /api/mail/badwords/1", `{"expires":"2030-01-01"}`, 200, `did you mean "expires_at"?`},
		{"PUT /api/mail/badwords/1", `{"colour":"red"}`, 200, "this request takes category, "},
		{"POST /api/mail/badwords?shadow=1", `{"word":"b"}`, 201, "it belongs in the body"},
		{"POST /api/mail/badwords/1", `{"word":"c"}`, 201, `The id "1" was ignored`},
		{"GET /api/mail/usage?throtled=1", "", 200, `parameter "throtled" is unknown and was ignored; did you mean "throttled"?`},
		{"GET /api/mail/status?verbose", "", 200, "this request takes none"},
		{"GET /api/mail/threats?severity=high&severity=low", "", 200, "more than once"},
		{"GET /api/mail/threats", `{"severity":"high"}`, 200, "The body was ignored"},
		{"POST /api/mail/check?form=a@example.com", "Subject: a\r\n\r\nb\r\n", 200, `did you mean "from"?`},
		{"GET " + redaxo + "badwords&limt=1", "", 200, `did you mean "limit"?`},
		{"GET " + redaxo + "badwords&id=1", "", 200, ""},
		{"GET " + redaxo + "threats&action=reject&limit=1&offset=0&q=a", "", 200, ""},
		{"GET /abuses?strat=1", "", 200, `did you mean "start"?`},
		{"GET /v3/publisher/abuses?feilds[]=id>1", "", 200, `did you mean "fields[]"?`},
		{"GET /v3/publisher/abuses?fields[]=id>1&fields[]=id<9&total=0&access_token=" + node.Token, "", 200, ""},
		{"POST /abuse_reports?metadata=a", `{"urls":["https://bad.example.com/"]}`, 201, `"metadata" is unknown`},
		{"POST /api/v1/brands", `{"name":"a","company_name":"b","nmae":"c"}`, 200, `did you mean "name"?`},
		{"GET /api/v1/brands?page=2", "", 200, `"page" is unknown`},
		{"POST /api/v1/tickets/search", `{"criteria":[{"column":"id","operater":">","value":"1"}]}`, 200, `did you mean "operator"?`},
	} {
		t.Run(strings.TrimSuffix(c.request, node.Token), func(t *testing.T) {
			method, path, _ := strings.Cut(c.request, " ")
			reply := node.For(t).Do(method, path, c.body, "Ngrok-Version", "2").Expect(c.status)
			if c.warning == "" {
				reply.Has("warnings", "")
				return
			}
			expect.Text(t, reply.Has("warnings.#", "1").At("warnings.0"), c.warning)
		})
	}
	refusal := node.Do(http.MethodPost, "/abuse_reports", `{"url":[]}`, "Ngrok-Version", "2").Expect(http.StatusBadRequest)
	expect.Text(t, refusal.At("msg"), "did you mean urls?")

	var many strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&many, `"field%d":1,`, i)
	}
	node.Add("badwords", "{"+many.String()+`"word":"d"}`).Has("warnings.#", "21")
}

func TestARowThatIsSentBackDrawsNoWarning(t *testing.T) {
	t.Parallel()
	node := nodeWithoutRules(t)
	for _, c := range []struct{ path, body string }{
		{"/api/mail/badwords", `{"word":"lottery"}`},
		{"/api/mail/blocklist", `{"entry":"192.0.2.1","type":"ip"}`},
		{"/api/mail/allowlist", `{"entry":"example.com"}`},
		{"/api/mail/limits", `{"key":"login","max":5,"window":"1h"}`},
		{"/api/mail/webhooks", `{"url":"` + node.URL + `/healthz","events":["*"],"status":0}`},
		{"/api/v1/brands", `{"name":"a","company_name":"b"}`},
		{"/api/v1/contacts", `{"reference":"a","name":"b","account_id":1,"enabled":1}`},
	} {
		row := c.path + "/" + node.Do(http.MethodPost, c.path, c.body).Has("warnings", "").At("data.id")
		stored := node.Do(http.MethodGet, row, "").Expect(http.StatusOK).Raw("data")
		node.Do(http.MethodPut, row, stored).Expect(http.StatusOK).Has("warnings", "")
	}
}

func sendAs(node *daemontest.Node, login string) {
	node.Send(milterclient.Client{IP: "192.0.2.20", Login: login}, "a@example.com", []string{"b@example.net"}, "Subject: a\r\n\r\nb\r\n")
}

func TestALimitTakesValueForMatch(t *testing.T) {
	t.Parallel()
	node := nodeWithoutRules(t)
	node.Add("limits", `{"key":"login","value":"eve","max":1,"window":"1h"}`).Has("data.match", `"eve"`, "warnings", "")
	sendAs(node, "ann")
	sendAs(node, "eve")
	node.Get("usage").Has("meta.total", "1", "data.0.value", `"eve"`)

	node.Do(http.MethodPut, "/api/mail/limits/1", `{"value":"mallory"}`).Expect(http.StatusOK)
	node.Get("limits/1").Has("data.match", `"mallory"`)
	both := node.Do(http.MethodPost, "/api/mail/limits", `{"key":"login","match":"ann","value":"eve","max":1,"window":"1h"}`)
	expect.Text(t, both.Expect(http.StatusBadRequest).At("message"), "send only one")
}

func TestAResetOfNothingSaysSo(t *testing.T) {
	t.Parallel()
	node := nodeWithoutRules(t)
	node.Add("limits", `{"key":"login","max":5,"window":"1h"}`)
	sendAs(node, "ann")
	reset := func(query string) daemontest.Reply {
		return node.Do(http.MethodDelete, "/api/mail/usage?"+query, "").Expect(http.StatusOK)
	}
	reset("key=login&value=ann").Has("message", `"Usage reset successfully"`, "warnings", "")
	for _, query := range []string{"key=login&value=ann", "key=login&value=nobody", "key=ip&value=192.0.2.20"} {
		expect.Text(t, reset(query).Has("message", `"Nothing to reset"`).At("warnings.0"), "Nothing was done")
	}
	node.Get("audit?action=reset").Has("meta.total", "1")
}

func TestALimitNamesThoseThatItDisplaces(t *testing.T) {
	t.Parallel()
	node := nodeWithoutRules(t)
	const hourly, daily = "300 recipients per hour for *", "2000 recipients per day for *"
	add := func(fields string) daemontest.Reply { return node.Add("limits", "{"+fields+"}") }
	add(`"key":"login","count":"recipients","max":300,"window":"1h"`).Has("warnings", "")
	add(`"key":"login","count":"recipients","max":2000,"window":"1d"`).Has("warnings", "")
	add(`"key":"login","max":7,"window":"1m","status":0`)
	add(`"key":"ip","max":8,"window":"1m"`)

	own := add(`"key":"login","match":"ann","max":1,"window":"1d"`).At("warnings.0")
	expect.Text(t, own, "no longer hold for ann", hourly, daily)
	expect.NoText(t, own, "7 messages", "8 messages")
	expect.Text(t, add(`"key":"login","match":"ann","exempt":1`).At("warnings.0"), "exempt", hourly, daily, "1 message per day for ann")
	expect.Text(t, add(`"key":"login","match":"ann","max":2,"window":"1h"`).At("warnings.0"), "no effect while ann is exempt")

	off := add(`"key":"login","match":"bob","max":1,"window":"1d","status":0`).Has("warnings", "")
	on := node.Do(http.MethodPut, "/api/mail/limits/"+off.At("data.id"), `{"status":1}`).Expect(http.StatusOK)
	expect.Text(t, on.At("warnings.0"), "no longer hold for bob", hourly, daily)
	expect.Text(t, add(`"key":"login","max":50,"window":"10m"`).At("warnings.0"), "does not hold for", "ann, bob")
}
