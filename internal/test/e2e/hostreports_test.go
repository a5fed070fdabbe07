package e2e

import (
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func reportURLs(c daemontest.Client, urls ...string) daemontest.Reply {
	return c.Do(http.MethodPost, "/abuse_reports", `{"urls":["`+strings.Join(urls, `","`)+`"]}`, "Ngrok-Version", "2").Expect(http.StatusCreated)
}

func readReport(c daemontest.Client, filed daemontest.Reply) daemontest.Reply {
	return c.Do(http.MethodGet, "/abuse_reports/"+filed.At("id"), "", "Ngrok-Version", "2")
}

func TestReportedHostsWaitForAnAdmin(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		partner := tokenWith(node, "report")
		decide := func(host, status string) daemontest.Reply {
			id := node.Get("reported_hosts?q=" + host).At("data.0.id")
			return node.Do(http.MethodPut, "/api/mail/reported_hosts/"+id, `{"status":"`+status+`"}`)
		}

		filed := reportURLs(partner, "http://one.example/a", "HTTP://ONE.example/b", "two.example").Has("status", `"PENDING"`, "hostnames.#", "2", "urls.#", "3")
		expect.Equal(t, "form of the id", regexp.MustCompile(`^abrp_[0-9A-Za-z]{27}$`).MatchString(filed.At("id")), true)
		expect.Equal(t, "uri", filed.At("uri"), node.URL+"/abuse_reports/"+filed.At("id"))
		expect.Equal(t, "the report read back", readReport(partner, filed).Body, filed.Body)
		readReport(tokenWith(node, "report"), filed).Expect(http.StatusNotFound)
		readReport(tokenWith(node, "read"), filed).Expect(http.StatusOK)
		partner.Do(http.MethodPut, "/api/mail/reported_hosts/1", `{"status":"BANNED"}`).Expect(http.StatusForbidden)
		node.Get("blocklist").Has("meta.total", "0")

		decide("one", "BANNED").Expect(http.StatusOK)
		readReport(partner, filed).Has("status", `"PARTIALLY_PROCESSED"`, "hostnames.0.status", `"BANNED"`)
		decide("one", "IGNORE").Expect(http.StatusBadRequest)
		decide("two", "PENDING").Expect(http.StatusBadRequest)
		decide("two", "ignore").Expect(http.StatusOK)
		node.Do(http.MethodDelete, "/api/mail/blocklist/"+node.Get("blocklist").At("data.0.id"), "").Expect(http.StatusOK)

		reportURLs(partner, "one.example", "two.example", "https://github.io").
			Has("hostnames.0.status", `"PENDING"`, "hostnames.1.status", `"IGNORE"`, "hostnames.2.status", `"IGNORE"`)
		readReport(partner, filed).Has("status", `"PROCESSED"`, "hostnames.0.status", `"UNBANNED"`, "hostnames.1.status", `"IGNORE"`)
		node.Get("reported_hosts?status=pending").Has("meta.total", "1", "data.0.hostname", `"one.example"`, "data.0.reports", "2")
		node.Get("reported_hosts?limit=1&offset=1").Has("meta.total", "3", "data.#", "1", "data.0.hostname", `"two.example"`)
		decide("github", "BANNED").Expect(http.StatusBadRequest)
	})
}

func TestBanTakesNothingFromOtherEntries(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		clock, node := &daemontest.Clock{}, daemontest.New(t, database)
		node.Now = clock.Now
		node.Start()
		block := func(entry, more string) string {
			return "blocklist/" + node.Add("blocklist", `{"type":"domain","reason":"mine","entry":"`+entry+`"`+more+`}`).At("data.id")
		}
		soon := `,"expires_at":"` + clock.Now().UTC().Add(time.Hour).Format(time.DateTime) + `"`
		whole, sender, off := block("whole.example", ""), block("sender.example", `,"applies_to":["sender"]`), block("off.example", `,"status":0`)
		block("brief.example", soon)
		node.Add("allowlist", `{"entry":"good.example"}`)
		before := node.Get(whole).Body

		filed := reportURLs(node.Client, "whole.example", "a.whole.example", "sender.example", "off.example", "brief.example", "a.brief.example",
			"http://0xC0.0.2.77/", "http://[2001:db8::1]/", "www.good.example", "co.uk")
		statuses := func() string {
			return strings.Join(regexp.MustCompile(`\b(UNBANNED|BANNED|IGNORE|PENDING)\b`).FindAllString(readReport(node.Client, filed).Raw("hostnames"), -1), " ")
		}
		expect.Equal(t, "statuses", statuses(), strings.Repeat("BANNED ", 8)+"IGNORE IGNORE")
		expect.Equal(t, "a stronger entry", node.Get(whole).Body, before)
		node.Get(sender).Has("data.applies_to", `["sender","link"]`, "data.reason", `"mine"`, "data.expires_at", "null")
		node.Get(off).Has("data.applies_to", `["link"]`, "data.status", "1")
		node.Get("blocklist").Has("meta.total", "7", "data.1.entry", `"192.0.2.77"`)

		clock.Advance(2 * time.Hour)
		node.Add("allowlist", `{"entry":"a.whole.example"}`)
		expect.Equal(t, "statuses later", statuses(), "BANNED IGNORE BANNED BANNED UNBANNED BANNED BANNED BANNED IGNORE IGNORE")
	})
}

func TestNgrokErrors(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"api.requests_per_minute": "30"})
	const good = `{"urls":["http://a.example"]}`
	for _, c := range []struct {
		body, header, value string
		status              int
		code                string
	}{
		{good, "Authorization", "", 401, "200"},
		{good, "Authorization", "Basic eDp5", 401, "201"},
		{good, "Authorization", "Bearer wrong", 401, "203"},
		{good, "Authorization", "Bearer " + tokenWith(node, "read").Token, 403, "221"},
		{good, "Ngrok-Version", "", 400, "218"},
		{good, "Ngrok-Version", "1", 400, "217"},
		{good, "Content-Type", "", 400, "216"},
		{good, "Content-Type", "text/plain", 415, "210"},
		{`{"urls":`, "Accept", "", 400, "213"},
		{`{"url":"a.example"}`, "Accept", "", 400, "214"},
		{`{"urls":[]}`, "Accept", "", 400, "215"},
		{`{"urls":"a.example"}`, "Accept", "", 400, "215"},
		{`{"urls":["a.example","http://*.com/"]}`, "Accept", "", 400, "215"},
		{`{"urls":["a.example"],"metadata":"` + strings.Repeat("é", 2049) + `"}`, "Accept", "", 400, "215"},
	} {
		reply := node.Do(http.MethodPost, "/abuse_reports", c.body, "Ngrok-Version", "2", c.header, c.value).Expect(c.status)
		reply.Has("error_code", `"ERR_NGROK_`+c.code+`"`, "details.operation_id", `"`+reply.Header.Get("Ngrok-Operation-Id")+`"`)
	}
	node.Get("blocklist").Has("meta.total", "0")
	get := func(id string) daemontest.Reply {
		return node.Do(http.MethodGet, "/abuse_reports/"+id, "", "Ngrok-Version", "2")
	}
	get("ep_1").Has("error_code", `"ERR_NGROK_227"`)
	get("abrp_1").Has("status_code", "404")
	for range 30 {
		get("abrp_1")
	}
	get("abrp_1").Has("error_code", `"ERR_NGROK_226"`, "status_code", "429")
}
