package abuseio_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func ticketsAndNotes(t *testing.T, node *daemontest.Node) {
	api := node.Client
	for range 2 {
		ok(api, "POST incidents", incident).Has("data", `{"source":"scanner","source_id":true,"ip":"192.0.2.7","domain":"","timestamp":0,`+
			`"class":"OPEN_NTP_SERVER","type":"ABUSE","information":"{}","remote_api_token":"","remote_api_url":"","remote_ticket_id":"","remote_ash_link":""}`)
	}
	ok(api, "POST incidents", with(incident, `{"timestamp":"2020-01-02 03:04:05","information":"plain text"}`)).Has(
		"data.timestamp", "1577934245", "data.information", `"{\"report\":\"plain text\"}"`)
	ok(api, "POST notes", `{"ticket_id":1,"submitter":"desk","text":"Seen","hidden":1}`).Has("data.hidden", "true", "data.viewed", "false")
	ok(api, "GET notes", "").Has("data.#", "1")
	ok(api, "GET notes/1", "").Has("data.ticket_id", "1", "data.submitter", `"desk"`, "data.text", `"Seen"`)

	opened := ok(api, "GET tickets/1", "").Has("data.status_id", `"OPEN"`, "data.contact_status_id", `"OPEN"`, "data.event_count", "2", "data.note_count", "1",
		"data.ip_contact_reference", `"UNDEF"`, "data.domain_contact_name", `"Undefined Contact"`, "data.subscriber_id", `"192.0.2.7"`, "data.notes.0.text", `"Seen"`,
		"data.events.0", `{"id":1,"ticket_id":1,"source":"scanner","timestamp":0,"information":"{}","evidence_id":1,`+
			`"evidence":{"id":1,"filename":"incidents/1","sender":"admin_token","subject":"Incident sent to the API"}}`)
	tokens := opened.At("data.ash_token_ip") + " " + opened.At("data.ash_token_domain") + " " + opened.At("data.api_token")
	expect.Equal(t, "form of "+tokens, regexp.MustCompile(`^([0-9a-f]{32} ){2}[0-9a-f-]{14}4[0-9a-f-]{21}$`).MatchString(tokens), true)
	ok(api, "PUT tickets/1", with(opened.Raw("data"), `{"status_id":"ESCALATED","api_token":"mine","event_count":9}`)).Has(
		"data.status_id", `"ESCALATED"`, "data.api_token", opened.Raw("data.api_token"), "data.event_count", "2")
	handedOver := ok(api, "PUT tickets/1", `{"ip_contact_reference":"c-9"}`).Has("data.subscriber_id", `"c-9"`)
	expect.Equal(t, "the last owner's link works", handedOver.At("data.ash_token_ip") == opened.At("data.ash_token_ip"), false)
	ok(api, "GET tickets/1/notify", "").Has("data.id", "1", "data.events.#", "2")

	ok(api, "POST tickets", ticket).Has("data.id", "2", "data.class_id", `"anything"`, "data.events", "[]", "data.notes", "[]")
	ok(api, "DELETE tickets/1", "").Has("data.events.#", "2")
	expect.Equal(t, "tickets", ids(ok(api, "GET tickets", "")), "2")
	ok(api, "GET notes", "").Has("data", "[]")
}

func search(t *testing.T, node *daemontest.Node) {
	api := node.Client
	for _, changes := range []string{
		`{"last_notify_timestamp":900}`, `{"last_notify_timestamp":1000}`, `{"last_notify_timestamp":1100,"ip_contact_name":"O'Neill & Co"}`,
		`{"last_notify_timestamp":1200,"type_id":"INFO","ip_contact_auto_notify":true}`,
	} {
		ok(api, "POST tickets", with(ticket, changes))
	}
	ok(api, "POST notes", `{"ticket_id":2,"submitter":"desk","text":"Seen"}`)
	where := func(column, operator, value string) string {
		return fmt.Sprintf(`{"criteria":[{"column":%q,"operator":%q,"value":%s}]}`, column, operator, value)
	}
	for body, want := range map[string]string{
		`{}`:                                  "1 2 3 4",
		`{"desc":true,"offset":1}`:            "3 2 1",
		`{"orderby":"type_id","desc":true}`:   "4 3 2 1",
		`{"orderby":"note_count","offset":3}`: "2",
		`{"criteria":[{"column":"type_id","value":"ABUSE"},{"column":"last_notify_timestamp","operator":">","value":900}],
		  "orderby":"note_count","desc":true,"offset":1,"limit":1}`: "3",
		where("last_notify_timestamp", "<", `"1000"`):   "1",
		where("last_notify_timestamp", "<=", "1000"):    "1 2",
		where("last_notify_timestamp", ">=", "1100"):    "3 4",
		where("note_count", "!=", "0"):                  "2",
		where("event_count", ">", "0"):                  "",
		where("ip_contact_auto_notify", "=", "true"):    "4",
		where("ip_contact_name", "=", `"O'Neill & Co"`): "3",
		where("ip_contact_name", "=", `"' OR ''='"`):    "",
		where("created_at", ">", `"2020-01-01"`):        "1 2 3 4",
	} {
		expect.Equal(t, body, ids(ok(api, "POST tickets/search", body)), want)
	}
	refused(call(api, "POST tickets/search", `{"criteria":[{"column":"id"}]}`), 400, "ERR_WRONGARGS", `"Criteria field is missing"`)
	refused(call(api, "POST tickets/search", `{"criteria":`), 500, "ERR_INTERNALERROR", `"Faulty JSON request"`)
}

func TestAdmission(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	api := node.Client
	refused(call(api.With(""), "GET tickets", ""), 403, "ERR_FORBIDDEN", `"No api token"`)
	refused(call(api.With("wrong"), "GET tickets", ""), 401, "ERR_NOTATHORIZED", `"Unauthorized token"`)
	call(api, "GET nothing", "").Expect(http.StatusNotFound).Has("message.code", `"ERR_NOTFOUND"`)
	call(api, "GET tickets/first", "").Expect(http.StatusNotFound)
	for _, path := range []string{"/api/getversioninfo", "/api/getversioninfo/"} {
		expect.Equal(t, path, strings.TrimSpace(api.With("").Do(http.MethodGet, path, "").Body), `{"version":"v1"}`)
	}

	holder := api.With(ok(api, "POST tickets", ticket).At("data.api_token"))
	ok(api, "POST tickets", ticket)
	refused(call(holder, "GET tickets/1", ""), 403, "ERR_FORBIDDEN", `"Access Forbidden"`)
	refused(call(holder, "POST tickets/synccontactstatus", `{"remote_ticket_id":2,"status_id":"CLOSED"}`), 404, "ERR_NOTFOUND", `"No matching local ticket found"`)
	for sent, want := range map[string]string{"CLOSED": "RESOLVED", "RESOLVED": "RESOLVED", "IGNORED": "IGNORED", "ESCALATED": "OPEN"} {
		holder.Do(http.MethodPost, "/api/v1/tickets/synccontactstatus", "remote_ticket_id=1&status_id="+sent, "Content-Type", "application/x-www-form-urlencoded").Has(
			"data.contact_status_id", `"`+want+`"`, "data.status_id", `"OPEN"`, "data.ash_token_domain", `""`)
	}

	reader := api.With(node.Add("tokens", `{"name":"reader","scope":"read"}`).At("data.token"))
	ok(reader, "GET tickets/1", "").Has("data.api_token", `""`, "data.ash_token_ip", `""`)
	call(reader, "POST tickets/search", `{"orderby":"ash_token_ip"}`).Expect(http.StatusForbidden)
	reporter := api.With(node.Add("tokens", `{"name":"reporter","scope":"report"}`).At("data.token"))
	ok(reporter, "POST incidents", with(incident, `{"remote_api_url":"`+node.URL+`","remote_api_token":"mine"}`))
	ok(api, "GET tickets/3", "").Has("data.remote_api_url", `""`)
	for _, route := range append(systemRoutes(), ticketRoutes("1")...) {
		writes := !strings.HasPrefix(route, "GET") || strings.Contains(route, "anonymize") || strings.Contains(route, "notify")
		expect.Equal(t, "a read token is refused "+route, call(reader, route, "{}").Status == http.StatusForbidden, writes)
		expect.Equal(t, "a report token is refused "+route, call(reporter, route, "{}").Status == http.StatusForbidden, route != "POST incidents")
	}

	node.Stop()
	node.Settings["tickets.api"] = "false"
	node.Start()
	refused(call(api, "GET tickets", ""), 403, "ERR_FORBIDDEN", `"API is disabled"`)
}
