package abuseio_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

// systemRoutes are all the routes that are not about tickets.
func systemRoutes() []string {
	routes := []string{
		"GET users", "GET users/1", "GET notes", "GET notes/1", "POST notes", "POST incidents", "GET subscribers/1", "GET contracts/1",
		"GET contacts/search/sales@example.com", "GET contacts/1/anonymize/salt", "GET gdpr/anonymize/sales@example.com",
		"GET netblocks/search/id/1", "GET netblocks/search/address/192.0.2.7",
	}
	for _, table := range []string{"accounts", "brands", "contacts", "domains", "netblocks"} {
		routes = append(routes, "GET "+table, "POST "+table, "GET "+table+"/2", "PUT "+table+"/2", "DELETE "+table+"/2")
	}
	return routes
}

func ticketRoutes(id string) []string {
	path := " tickets/" + id
	return []string{"GET" + path, "PUT" + path, "GET" + path + "/notify", "GET" + path + "/anonymize/sales@example.com/salt", "DELETE" + path}
}

func TestAccountTokenReachesNothingButTickets(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Do(http.MethodPost, "/api/mail/tokens", `{"name":"early","account_id":2}`).Expect(http.StatusBadRequest)
	ok(node.Client, "POST accounts", account)
	node.Add("feedback", complaint("reader@example.net", "Subject: one\r\n"))
	ngrok := []string{"Ngrok-Version", "2"}
	report := node.Do(http.MethodPost, "/abuse_reports", `{"urls":["https://phish.example/"]}`, ngrok...).Expect(http.StatusCreated).At("id")

	for _, scope := range []string{"admin", "read", "report"} {
		reseller := node.With(node.Add("tokens", `{"name":"reseller","account_id":2,"scope":"`+scope+`"}`).At("data.token"))
		for _, route := range systemRoutes() {
			refused(call(reseller, route, "{}"), 403, "ERR_FORBIDDEN", `"Access Forbidden, only the system account has access"`)
		}
		forbidden := func(method, path string, status int) {
			t.Helper()
			expect.Equal(t, scope+": "+method+" "+path, reseller.Do(method, path, "{}", ngrok...).Status, status)
		}
		for name := range strings.FieldsSeq(`status stats badwords blocklist allowlist limits usage threats feedback reported_hosts
			tokens webhooks deliveries audit check`) {
			upkeep := "/redaxo/index.php?rex-api-call=upkeep_mail_security&endpoint=" + name
			for _, path := range []string{upkeep, upkeep + "&id=1", "/api/mail/" + name, "/api/mail/" + name + "/1"} {
				for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
					forbidden(method, path, http.StatusForbidden)
				}
			}
		}
		forbidden(http.MethodPost, "/api/mail/webhooks/1/test", http.StatusForbidden)
		forbidden(http.MethodPost, "/api/mail/deliveries/1/resend", http.StatusForbidden)
		forbidden(http.MethodGet, "/metrics", http.StatusForbidden)
		forbidden(http.MethodPost, "/abuse_reports", http.StatusForbidden)
		forbidden(http.MethodGet, "/abuse_reports/"+report, http.StatusForbidden)
		for _, path := range []string{"/abuses", "/v2/publisher/abuses", "/v3/publisher/abuses", "/v4/publisher/abuses"} {
			forbidden(http.MethodGet, path+"?access_token="+url.QueryEscape(reseller.Token), http.StatusBadRequest) // that API's only refusal
		}
	}
}

func ownTickets(t *testing.T, node *daemontest.Node) {
	api := node.Client
	ok(api, "POST accounts", with(account, `{"token":"5d0c7a52-3f1e-4b8a-9c66-0e2d4f6a8b10"}`))
	ok(api, "POST accounts", with(account, `{"name":"rival"}`))
	reseller := api.With("5d0c7a52-3f1e-4b8a-9c66-0e2d4f6a8b10")
	const own = `{"ip_contact_account_id":2,"domain_contact_account_id":2}`
	foreign := ok(api, "POST tickets", with(ticket, `{"ip_contact_account_id":3,"remote_api_token":"parent"}`))
	ok(api, "POST tickets", with(ticket, `{"ip_contact_account_id":2,"domain_contact_reference":"UNDEF"}`))
	ok(api, "POST tickets", with(ticket, `{"domain_contact_account_id":2}`))
	ok(reseller, "POST tickets", with(ticket, own))

	expect.Equal(t, "list", ids(ok(reseller, "GET tickets", "")), "2 3 4")
	expect.Equal(t, "first found", ids(ok(reseller, "POST tickets/search", `{"limit":1}`)), "2")
	expect.Equal(t, "search for the rival's", ids(ok(reseller, "POST tickets/search", `{"criteria":[{"column":"ip_contact_account_id","value":3}]}`)), "")
	for _, route := range append(ticketRoutes("1"), "POST tickets/syncstatus", "POST tickets/synccontactstatus") {
		expect.Equal(t, route, call(reseller, route, `{"status_id":"CLOSED","api_token":"parent","remote_ticket_id":1}`).Status, http.StatusNotFound)
	}
	ok(api, "GET tickets/1", "").Has("data", foreign.Raw("data"))

	call(reseller, "POST tickets", with(ticket, `{"ip_contact_account_id":3,"domain_contact_account_id":2}`)).Expect(http.StatusForbidden)
	for _, change := range []string{`{"ip_contact_account_id":2}`, `{"ip_contact_email":"me@example.com"}`, `{"ip":"192.0.2.8"}`, `{"remote_api_token":"x"}`} {
		expect.Equal(t, change, call(reseller, "PUT tickets/3", change).Status, http.StatusForbidden)
	}
	ok(reseller, "GET tickets/3/anonymize/sales@example.com/salt", "")
	ok(api, "GET tickets/3", "").Has("data.ip_contact_name", `"Sales"`)
	for _, route := range ticketRoutes("2") {
		ok(reseller, route, `{"status_id":"RESOLVED"}`).Has("data.id", "2")
	}

	ok(api, "PUT accounts/2", `{"disabled":true}`)
	call(reseller, "GET tickets", "").Expect(http.StatusUnauthorized)
}

func TestWhoLosesATicketLosesItsTokens(t *testing.T) {
	t.Parallel()
	api := daemontest.Start(t, nil).Client
	ok(api, "POST accounts", account)
	for change, want := range map[string]string{
		`{"ip_contact_name":"Renamed"}`:      "api_token ash_token_ip ash_token_domain",
		`{"domain_contact_account_id":2}`:    "api_token ash_token_ip ash_token_domain",
		`{"domain_contact_reference":"c-9"}`: "api_token ash_token_ip",
		`{"ip_contact_reference":"c-9"}`:     "ash_token_domain",
		`{"ip_contact_account_id":1}`:        "ash_token_domain",
	} {
		earlier := ok(api, "POST tickets", with(ticket, `{"ip_contact_account_id":2}`))
		id := earlier.At("data.id")
		ok(api, "PUT tickets/"+id, change)
		var working []string
		sync := `{"status_id":"OPEN","remote_ticket_id":` + id + `}`
		if call(api.With(earlier.At("data.api_token")), "POST tickets/synccontactstatus", sync).Status == http.StatusOK {
			working = append(working, "api_token")
		}
		for _, token := range []string{"ash_token_ip", "ash_token_domain"} {
			if api.Do(http.MethodGet, "/ash/collect/"+id+"/"+earlier.At("data."+token), "").Status == http.StatusOK {
				working = append(working, token)
			}
		}
		expect.Equal(t, "the tokens that work after "+change, strings.Join(working, " "), want)
	}
}
