package abuseio_test

import (
	"fmt"
	"net"
	"net/http"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestSharedTickets(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, map[string]scenario{
		"neither sees the other":    neitherSeesTheOther,
		"neither changes the other": neitherChangesTheOther,
		"a disabled account":        disabledAccount,
		"nobody to notify":          nobodyToNotify,
	})
}

const formType = "application/x-www-form-urlencoded"

// shareTicket makes ticket 1, with account 2's IP contact and account 3's domain contact.
func shareTicket(node *daemontest.Node) (whole daemontest.Reply, accounts map[string]daemontest.Client) {
	accounts = map[string]daemontest.Client{}
	for _, side := range []string{"ip", "domain"} {
		secret := "the-token-of-the-" + side + "-account"
		ok(node.Client, "POST accounts", with(account, fmt.Sprintf(`{"name":%q,"token":%q}`, side, secret)))
		accounts[side] = node.With(secret)
	}
	whole = ok(node.Client, "POST tickets", with(ticket, `{"ip_contact_account_id":2,"domain_contact_account_id":3,
		"ip_contact_api_host":"https://ip.example/api/v1","domain_contact_api_host":"https://domain.example/api/v1",
		"ip_contact_reference":"ref-ip","domain_contact_reference":"ref-domain","remote_api_token":"parent-token"}`))
	return whole, accounts
}

func selfHelpPath(whole daemontest.Reply, side string) string {
	return "/ash/collect/1/" + whole.At("data.ash_token_"+side)
}

func otherSide(side string) string { return map[string]string{"ip": "domain", "domain": "ip"}[side] }

// privateColumns returns what only the account of one side may know.
func privateColumns(side string) []string {
	columns := []string{"ash_token_" + side}
	for _, detail := range []string{"reference", "name", "email", "api_host"} {
		columns = append(columns, side+"_contact_"+detail)
	}
	if side == "ip" {
		columns = append(columns, "api_token", "subscriber_id")
	}
	return columns
}

func neitherSeesTheOther(t *testing.T, node *daemontest.Node) {
	whole, accounts := shareTicket(node)
	ok(node.Client, "POST notes", `{"ticket_id":1,"submitter":"desk","text":"for the operator","hidden":true}`)
	ok(node.Client, "POST notes", `{"ticket_id":1,"submitter":"desk","text":"for everyone"}`)
	for side := range accounts {
		node.Do(http.MethodPost, selfHelpPath(whole, side), "text=reply+of+"+side, "Content-Type", formType)
	}
	for side, api := range accounts {
		other := otherSide(side)
		secrets := []string{"for the operator", "reply of " + other, "parent-token"}
		for _, column := range privateColumns(other) {
			secrets = append(secrets, whole.At("data."+column))
		}
		for _, route := range []string{
			"GET tickets", "GET tickets/1", "PUT tickets/1", "POST tickets/search", "GET tickets/1/notify",
			"GET tickets/1/anonymize/nobody@example.com/salt", "POST tickets/syncstatus", "POST tickets/synccontactstatus",
		} {
			body := `{"status_id":"OPEN"}`
			if route == "POST tickets/syncstatus" || route == "POST tickets/synccontactstatus" {
				body = `{"status_id":"OPEN","api_token":"parent-token","remote_ticket_id":1}`
			}
			reply := ok(api, route, body).Body
			expect.Text(t, reply, "for everyone", "reply of "+side, whole.At("data.ash_token_"+side))
			expect.NoText(t, reply, secrets...)
		}
		page := node.Do(http.MethodGet, selfHelpPath(whole, side), "").Body
		expect.Text(t, page, "reply of "+side)
		expect.NoText(t, page, "for the operator", "reply of "+other)

		for _, column := range privateColumns(other) {
			search := fmt.Sprintf(`{"criteria":[{"column":%q,"value":%s}],"orderby":%[1]q,"limit":5}`, column, whole.Raw("data."+column))
			expect.Equal(t, other+" finds by "+column, ids(ok(accounts[other], "POST tickets/search", search)), "1")
			expect.Equal(t, side+" finds by "+column, ids(ok(api, "POST tickets/search", search)), "")
		}
		node.With("").Do(http.MethodPost, "/sign-in", "token="+api.Token, "Content-Type", formType, "Origin", node.URL).Expect(http.StatusForbidden)
	}
	child := ok(node.With(whole.At("data.api_token")), "POST tickets/synccontactstatus", `{"status_id":"OPEN","remote_ticket_id":1}`)
	expect.NoText(t, child.Body, "web@example.com", "ref-domain", whole.At("data.ash_token_domain"))
}

func neitherChangesTheOther(t *testing.T, node *daemontest.Node) {
	whole, accounts := shareTicket(node)
	for side, api := range accounts {
		prefix := otherSide(side) + "_contact_"
		for field, value := range map[string]string{
			prefix + "email": `"me@example.com"`, prefix + "account_id": "1", prefix + "auto_notify": "true", "last_notify_count": "99",
			prefix + "name": whole.Raw("data." + prefix + "name"), // a right guess
		} {
			expect.Equal(t, side+" sets "+field, call(api, "PUT tickets/1", fmt.Sprintf(`{%q:%s}`, field, value)).Status, http.StatusForbidden)
		}
		call(api, "DELETE tickets/1", "").Expect(http.StatusForbidden)
		ok(api, "GET tickets/1/anonymize/"+whole.At("data."+prefix+"email")+"/salt", "")
		ok(api, "PUT tickets/1", ok(api, "GET tickets/1", "").Raw("data"))
	}
	after := ok(node.Client, "GET tickets/1", "")
	for _, column := range append(append(privateColumns("ip"), privateColumns("domain")...), "remote_api_token") {
		after.Has("data."+column, whole.Raw("data."+column))
	}
	ok(accounts["domain"], "PUT tickets/1", `{"domain_contact_name":"New"}`).Has("data.domain_contact_name", `"New"`)
}

func disabledAccount(t *testing.T, node *daemontest.Node) {
	whole, _ := shareTicket(node)
	statuses := func() string {
		sync := call(node.With(whole.At("data.api_token")), "POST tickets/synccontactstatus", `{"status_id":"OPEN","remote_ticket_id":1}`)
		page := func(side string) int { return node.Do(http.MethodGet, selfHelpPath(whole, side), "").Status }
		return fmt.Sprint(sync.Status, page("ip"), page("domain"))
	}
	for _, step := range []struct{ route, body, want string }{
		{"PUT accounts/2", `{"disabled":true}`, "401 404 200"},
		{"PUT accounts/2", `{"disabled":false}`, "200 200 200"},
		{"PUT accounts/3", `{"disabled":true}`, "200 200 404"},
		{"DELETE accounts/3", "", "200 200 404"},
	} {
		ok(node.Client, step.route, step.body)
		expect.Equal(t, "the sync and both links after "+step.route+step.body, statuses(), step.want)
	}
}

func nobodyToNotify(t *testing.T, node *daemontest.Node) {
	shareTicket(node)
	reply := ok(node.Client, "GET tickets/1/notify", "").Has("data.id", "1", "data.ip_contact_notified_count", "0")
	expect.Text(t, reply.Raw("warnings"), "Nothing was done", "notify.smtp")
}

func TestAnAccountNotifiesItsOwnSide(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, daemontest.Settings{"notify.smtp": mailSink(t)})
	_, accounts := shareTicket(node)
	ok(accounts["domain"], "GET tickets/1/notify", "")
	ok(node.Client, "GET tickets/1", "").
		Has("data.ip_contact_notified_count", "0", "data.domain_contact_notified_count", "1", "data.last_notify_timestamp", "0")

	ok(accounts["ip"], "PUT tickets/1", `{"ip_contact_email":""}`)
	expect.Text(t, ok(accounts["ip"], "GET tickets/1/notify", "").Raw("warnings"), "no contact has a mail address")
}

// mailSink returns the address of a server that hangs up on each client.
func mailSink(t *testing.T) string {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	expect.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
		}
	}()
	return listener.Addr().String()
}
