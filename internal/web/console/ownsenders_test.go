package console_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/milter"
)

func TestASendersPage(t *testing.T) {
	t.Parallel()
	const login = "<i>ann</i>/.."
	node := daemontest.Start(t, daemontest.Settings{"site.networks": "203.0.113.0/24"})
	admin, page := signIn(t, node, daemontest.AdminToken), "/senders/own/show?key=login&value="+url.QueryEscape(login)
	admin.open(page).shows("No mail of this sender is on record", "Suspend").lacks(">Release<")

	sendAs(node, login)
	node.Send(milterclient.Client{IP: "203.0.113.8"}, "scan@example.com", []string{"bob@example.net"}, letter("Scan", "text"))
	node.Send(milterclient.Client{Local: true}, "cron@example.com", []string{"cy@example.net"}, letter("Cron", "text"))
	admin.awaits("/senders/own", "unknown").shows(login, "203.0.113.8")
	admin.open(page+"&period=week").shows("1 message", "/24", "in 7 days")
	admin.open("/senders/own/show?key=ip&value=203.0.113.8").shows("Client 203.0.113.8", "bob@example.net").lacks("cy@example.net")
	program := admin.open("/senders/own/show?key=program&value=unknown")
	program.shows("cy@example.net", "cron among them").lacks("All its mail")
	expect.Text(t, program.Body, `href="/messages?queue_id=`)

	admin.change("/senders/own/throttle", "key", "login", "value", login, "action", "suspend").shows("is suspended", "Release").lacks(">Suspend<")
	expect.Equal(t, "a suspended login's mail", sendAs(node, login).Action == milter.Accept, false)
	expect.Text(t, admin.awaits(page, "deferred").Body, `href="/messages/`, `href="/messages?login=`)
	admin.open("/messages?login=" + url.QueryEscape(login)).shows("1–2 of 2").lacks("cy@example.net")
	_, secret := newToken(node, "read")
	signIn(t, node, secret).open(page).shows("Suspended").lacks(">Release<")

	admin.change("/senders/own/release", "key", "login", "value", login).shows("Released the login", "Suspend")
	expect.Equal(t, "its mail after the release", sendAs(node, login).Action, milter.Accept)
	admin.submit("/senders/own/release", "key", "login", "value", login).is(http.StatusConflict)
	admin.get("/senders/own/show?key=ip&value=nonsense").is(http.StatusBadRequest)
}
