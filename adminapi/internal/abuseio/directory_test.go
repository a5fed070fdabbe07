package abuseio_test

import (
	"net/http"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestRoutes(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, map[string]scenario{
		"accounts, brands and users": accountsBrandsAndUsers, "contacts and domains": contactsAndDomains, "netblocks": netblocks,
		"tickets and notes": ticketsAndNotes, "search": search, "invalid fields": invalidFields,
		"anonymizing": anonymizing, "erasure": erasure, "erasure of a login": erasureOfALogin, "own tickets": ownTickets,
	})
}

func accountsBrandsAndUsers(_ *testing.T, node *daemontest.Node) {
	api := node.Client
	ok(api, "POST accounts", account).Has("data", `{"id":2,"name":"reseller","description":"Sells on","brand_id":1,"disabled":false}`)
	const renamed = `{"id":2,"name":"renamed","description":"Sells on","brand_id":1,"disabled":false}`
	ok(api, "PUT accounts/2", `{"name":"renamed","token":"a-token-of-some-length"}`).Has("data", renamed)
	ok(api, "GET accounts/2", "").Has("data", renamed)
	ok(api, "GET accounts/", "").Has("data.#", "2", "data.0.name", `"Default"`)
	ok(api, "POST contacts", with(contact, `{"account_id":2}`))
	ok(api, "DELETE accounts/2", "").Has("data", renamed)
	ok(api, "GET contacts/1", "").Has("data.account_id", "1")
	refused(call(api.With("a-token-of-some-length"), "GET tickets", ""), 401, "ERR_NOTATHORIZED", `"Unauthorized token"`)
	refused(call(api, "GET accounts/2", ""), 404, "ERR_NOTFOUND", `""`)
	refused(call(api, "DELETE accounts/1", ""), 403, "ERR_FORBIDDEN", `"Can delete the systemaccount"`)

	ok(api, "PUT brands/1", `{"name":"hosting","company_name":"Example Hosting"}`).Has("data.id", "1", "data.name", `"hosting"`)
	ok(api, "GET brands/1", "").Has("data.company_name", `"Example Hosting"`)
	ok(api, "POST brands", `{"name":"spare","company_name":"Spare"}`)
	ok(api, "DELETE brands/2", "").Has("data.name", `"spare"`)
	ok(api, "GET brands", "").Has("data.#", "1")
	refused(call(api, "GET brands/2", ""), 404, "ERR_NOTFOUND", `"Brand Not Found."`)
	refused(call(api, "DELETE brands/2", ""), 404, "ERR_NOTFOUND", `"Brand Not Found"`)
	refused(call(api, "DELETE brands/1", ""), 403, "ERR_FORBIDDEN", `"Can't Delete an active and/or system brand."`)

	ok(api, "GET users", "").Has("data.#", "1", "data.0.full_name", `"System Admin"`)
	ok(api, "GET users/1", "").Has("data.account_id", "1", "data.locale", `"en"`, "data.disabled", "false")
	refused(call(api, "GET users/2", ""), 404, "ERR_NOTFOUND", `"User Not Found."`)
}

func contactsAndDomains(_ *testing.T, node *daemontest.Node) {
	api := node.Client
	const shown = `{"id":1,"reference":"c-1","name":"Sales","email":"sales@example.com","api_host":"","auto_notify":false,"enabled":true,"account_id":1}`
	ok(api, "POST contacts", with(contact, `{"token":"never shown"}`)).Has("data", shown)
	ok(api, "POST contacts", with(contact, `{"reference":"c-2","email":"presales@example.com, Web@example.com","auto_notify":"1"}`))
	ok(api, "PUT contacts/2", `{"name":"Web"}`).Has("data.name", `"Web"`, "data.reference", `"c-2"`, "data.auto_notify", "true")
	ok(api, "PUT contacts/2", `{"notificationMethods":[]}`).Has("data.auto_notify", "false")
	ok(api, "PUT contacts/2", `{"notificationMethods":["Mail"]}`).Has("data.auto_notify", "true")
	ok(api, "GET contacts", "").Has("data.#", "2")
	ok(api, "GET contacts/search/sales@example.com", "").Has("data", "["+shown+"]")
	ok(api, "GET contacts/search/web%40example.com", "").Has("data.0.id", "2")

	ok(api, "POST domains", `{"name":"Bücher.example.com","contact_id":1}`).Has(
		"data.name", `"xn--bcher-kva.example.com"`, "data.contact", shown, "data.enabled", "false")
	ok(api, "PUT domains/1", `{"contact_id":2}`).Has("data.contact.id", "2")
	ok(api, "GET domains", "").Has("data.0.contact.name", `"Web"`)
	refused(call(api, "DELETE contacts/2", ""), 422, "ERR_WRONGARGS", `{"id":["The contact still has domains or netblocks."]}`)
	ok(api, "DELETE domains/1", "").Has("data.id", "1")
	call(api, "GET domains/1", "").Expect(http.StatusNotFound)
	ok(api, "DELETE contacts/2", "").Has("data.name", `"Web"`)
	ok(api, "GET contacts/search/web@example.com", "").Has("data", "[]")
}

func netblocks(t *testing.T, node *daemontest.Node) {
	api := node.Client
	ok(api, "POST contacts", contact)
	ok(api, "POST netblocks", netblock).Has("data.id", "1", "data.last_ip", `"192.0.2.255"`, "data.contact.reference", `"c-1"`, "data.enabled", "true")
	for _, block := range []string{
		`{"first_ip":"192.0.2.9","last_ip":"192.0.2.100"}`,
		`{"first_ip":"192.0.2.9","last_ip":"192.0.2.20"}`,
		`{"first_ip":"192.0.2.10","last_ip":"192.0.2.10","enabled":0}`,
		`{"first_ip":"2001:DB8::","last_ip":"2001:db8::ffff"}`,
		`{"first_ip":"::","last_ip":"ffff::"}`,
	} {
		ok(api, "POST netblocks", with(netblock, block))
	}
	for address, want := range map[string]string{
		"192.0.2.0": "1", "192.0.2.255": "1", "192.0.2.21": "2", "192.0.2.10": "3", "::ffff:192.0.2.9": "3",
		"2001:db8:0::a": "5", "2001:db8::1:0": "6", "192.0.3.0": "",
	} {
		expect.Equal(t, "block around "+address, ids(ok(api, "GET netblocks/search/address/"+address, "")), want)
	}
	ok(api, "PUT netblocks/5", `{"description":"Six"}`).Has("data.first_ip", `"2001:db8::"`, "data.description", `"Six"`)
	expect.Equal(t, "search by id", ids(ok(api, "GET netblocks/search/id/5", "")), "5")
	ok(api, "DELETE netblocks/5", "").Has("data.description", `"Six"`)
	ok(api, "GET netblocks/search/id/5", "").Has("data", "[]")
	ok(api, "GET netblocks/4", "").Has("data.enabled", "false")
	expect.Equal(t, "blocks", ids(ok(api, "GET netblocks", "")), "1 2 3 4 6")
}

func invalidFields(t *testing.T, node *daemontest.Node) {
	api := node.Client
	ok(api, "POST contacts", contact)
	ok(api, "POST netblocks", netblock)
	ok(api, "POST tickets", ticket)
	for _, c := range []struct{ route, body, field, message string }{
		{"POST accounts", `{}`, "name", "The name field is required."},
		{"POST accounts", with(account, `{"name":"Default"}`), "name", "The name has already been taken."},
		{"POST accounts", with(account, `{"brand_id":9}`), "brand_id", "The selected brand id is invalid."},
		{"POST accounts", with(account, `{"systemaccount":1}`), "systemaccount", ""},
		{"POST accounts", with(account, `{"token":"short"}`), "token", ""},
		{"PUT accounts/1", `{"disabled":true}`, "disabled", ""},
		{"PUT brands/1", `{"name":" "}`, "name", "The name field is required."},
		{"POST contacts", contact, "reference", "The reference has already been taken."},
		{"PUT contacts/1", `{"reference":"UNDEF"}`, "reference", ""},
		{"PUT contacts/1", `{"email":"a@example.com, nobody"}`, "email", ""},
		{"PUT contacts/1", `{"name":"a\r\nBcc: b@example.com"}`, "name", ""},
		{"PUT contacts/1", `{"api_host":"not a URL"}`, "api_host", ""},
		{"PUT contacts/1", `{"enabled":"perhaps"}`, "enabled", ""},
		{"PUT contacts/1", `{"account_id":9}`, "account_id", "The selected account id is invalid."},
		{"POST domains", `{"name":"example.com","contact_id":9}`, "contact_id", "The selected contact id is invalid."},
		{"POST domains", `{"name":"example.nosuchsuffix","contact_id":1}`, "name", ""},
		{"POST netblocks", netblock, "first_ip", "The first ip has already been taken."},
		{"PUT netblocks/1", `{"last_ip":"192.0.1.255"}`, "last_ip", "The last ip may not come before the first ip."},
		{"PUT netblocks/1", `{"last_ip":"2001:db8::1"}`, "last_ip", ""},
		{"GET netblocks/search/address/junk", "", "ip", "The ip must be a valid IP address."},
		{"POST incidents", with(incident, `{"ip":"192.0.2"}`), "ip", "The ip must be a valid IP address."},
		{"POST incidents", with(incident, `{"class":"SPAMM"}`), "class", "The class field must be a known class"},
		{"POST incidents", with(incident, `{"type":"DIRE"}`), "type", ""},
		{"POST incidents", with(incident, `{"timestamp":"soon"}`), "timestamp", ""},
		{"POST incidents", with(incident, `{"information":null}`), "information", "The information field is required."},
		{"POST notes", `{"ticket_id":9,"submitter":"desk","text":"x"}`, "ticket_id", "The selected ticket id is invalid."},
		{"POST tickets", `{"ip":"192.0.2.1"}`, "domain_contact_notified_count", "The domain contact notified count field is required."},
		{"PUT tickets/1", `{"status_id":"DONE"}`, "status_id", ""},
		{"PUT tickets/1", `{"ip_contact_account_id":9}`, "ip_contact_account_id", ""},
		{"POST tickets/search", `{"criteria":[{"column":"id = id OR id","value":1}]}`, "column", ""},
		{"POST tickets/search", `{"criteria":[{"column":"id","operator":"LIKE","value":1}]}`, "operator", ""},
		{"POST tickets/search", `{"criteria":[{"column":"id","value":"one"}]}`, "value", ""},
		{"POST tickets/search", `{"orderby":"quiet_since"}`, "orderby", ""},
		{"POST tickets/search", `{"limit":-1}`, "limit", ""},
		{"GET gdpr/anonymize/nobody", "", "email", ""},
	} {
		reply := call(api, c.route, c.body)
		got := reply.At("message.message." + c.field + ".0")
		if reply.Status != http.StatusUnprocessableEntity || reply.At("message.code") != "ERR_WRONGARGS" || got == "" || c.message != "" && got != c.message {
			t.Errorf("%s with a bad %s: %d %s", c.route, c.field, reply.Status, reply.Body)
		}
	}
	node.Get("audit").Has("meta.total", "3")
}
