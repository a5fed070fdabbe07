package console_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

// mail is a message to office@example.com.
type mail struct{ ip, login, from, body string }

func (m mail) send(node *daemontest.Node) milterclient.Result {
	message := "From: " + m.from + "\r\nSubject: Hello\r\n\r\n" + m.body + "\r\n"
	return node.Send(milterclient.Client{IP: m.ip, Login: m.login}, m.from, []string{"office@example.com"}, message)
}

func (m mail) isRefused(node *daemontest.Node) bool { return m.send(node).Action == milter.Reject }

// threatOf sends a node's first threat, and opens its page.
func threatOf(node *daemontest.Node, admin *operator, m mail) screen {
	m.send(node)
	node.WaitFor("threats", 1)
	return admin.open("/threats/1")
}

func TestAWideBlockIsAskedAboutFirst(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ domains, login, from, button, hazard string }{
		{"example.com", "", "ceo@example.com", "domain example.com", "is one of your own domains"},
		{"example.com", "", "ceo@example.com", "sender ceo@example.com", "one of your own mailboxes"},
		{"", "", "ceo@example.com", "domain example.com", "looks like one of your own domains"},
		{"example.org", "ann", "ann@example.org", "sender ann@example.org", "is one of your own mailboxes"},
		{"", "", "x@gmail.com", "domain gmail.com", "shared by everyone"},
		{"", "ann", "ann@example.org", "IP 192.0.2.9", "your other users may share"},
	} {
		t.Run(c.hazard, func(t *testing.T) {
			node := daemontest.Start(t, daemontest.Settings{"site.domains": c.domains})
			admin := signIn(t, node, node.Token)
			node.Add("badwords", `{"word":"casino","score":5}`)
			spam := mail{"192.0.2.9", c.login, c.from, "casino"}
			question := admin.click(threatOf(node, admin, spam), "Block "+c.button).shows(c.hazard)
			node.Get("blocklist").Has("meta.total", "0")

			blocked := admin.click(question, "Block all its mail").shows("Blocked mail from")
			expect.Equal(t, "refused once blocked", spam.isRefused(node), true)
			admin.click(blocked, "Undo").shows("Undone")
			node.Get("blocklist").Has("meta.total", "0")

			if strings.HasSuffix(c.from, "@example.com") {
				admin.click(question, "Block incoming mail only").shows("Blocked incoming mail from")
				expect.Equal(t, "the forger is refused", spam.isRefused(node), true)
				expect.Equal(t, "the login is refused", mail{"192.0.2.20", "ceo", c.from, "Hello"}.isRefused(node), false)
			}
		})
	}
}

func TestUndoingABlockRestoresWhatItChanged(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	node.Add("badwords", `{"word":"casino","score":5}`)
	node.Add("blocklist", `{"entry":"example.net","type":"domain","applies_to":["link"],"expires_at":"2099-01-01"}`)
	node.Add("allowlist", `{"entry":"example.net"}`)
	node.Add("allowlist", `{"entry":"news@example.net"}`)
	blocked := admin.click(threatOf(node, admin, mail{"192.0.2.9", "", "news@example.net", "casino"}), "Block domain example.net").
		shows("That entry is now turned off", "Mail from news@example.net still passes")
	node.Get("blocklist/1").Has("data.applies_to", `["sender","link"]`, "data.expires_at", `"2099-01-01 00:00:00"`)
	admin.click(blocked, "Undo")
	node.Get("blocklist/1").Has("data.applies_to", `["link"]`, "data.expires_at", `"2099-01-01 00:00:00"`)
	node.Get("allowlist/2").Has("data.status", "1")
}

func TestAllowRevivesAnEntryWithoutItsTrust(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	node.Add("blocklist", `{"entry":"192.0.2.0/24","type":"ip"}`)
	entry := "allowlist/" + node.Add("allowlist", `{"entry":"192.0.2.9","trusted":1,"status":0,"reason":"Old office"}`).At("data.id")
	allowed := admin.click(threatOf(node, admin, mail{"192.0.2.9", "", "news@example.net", ""}), "Allow 192.0.2.9")
	node.Get(entry).Has("data.status", "1", "data.trusted", "0", "data.reason", `"Old office"`)
	admin.click(allowed, "Undo")
	node.Get(entry).Has("data.status", "0", "data.trusted", "1")
}

func TestEachButtonInAListingCanBeUndone(t *testing.T) {
	t.Parallel()
	node := busyNode(t)
	admin := signIn(t, node, node.Token)
	node.Do(http.MethodPut, "/api/mail/blocklist/1", `{"expires_at":"2099-01-01"}`).Expect(http.StatusOK)
	for _, c := range []struct{ path, button, endpoint string }{
		{"/rules/badwords", "Turn off", "badwords"}, {"/rules/badwords", "Enforce", "badwords"}, {"/rules/blocklist", "Expire", "blocklist"},
		{"/rules/allowlist", "Expire", "allowlist"}, {"/rules/policies", "Turn off", "policies"}, {"/senders/limits", "Turn off", "limits"},
		{"/rules/signals", "Turn on", "signals"}, {"/desk/hostnames", "Ban", "blocklist"}, {"/threats", "Block IP 192.0.2.9", "blocklist"},
	} {
		stored := func() string { return bookkeeping.ReplaceAllString(node.Get(c.endpoint).Raw("data"), "") }
		before := stored()
		changed := admin.click(admin.open(c.path), c.button)
		expect.Equal(t, c.button+" on "+c.path+" changes nothing", stored() == before, false)
		admin.click(changed, "Undo")
		expect.Equal(t, c.button+" on "+c.path+", undone", stored(), before)
	}
}

func TestAllowIsOfferedOnlyWhereItLetsTheMessageThrough(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, body string
		blocked    []string // each with its other fields
		allows     string
	}{
		{"a range", "", []string{`"192.0.2.0/24","type":"ip"`}, "192.0.2.9"},
		{"a domain", "", []string{`"example.net","type":"domain"`}, "news@example.net"},
		{"a range and a domain", "", []string{`"192.0.2.0/24","type":"ip"`, `"example.net","type":"domain"`}, "192.0.2.9 and news@example.net"},
		{"a link", "https://www.bad.example/", []string{`"bad.example","type":"domain"`}, "www.bad.example"},
		{"a customer's block", "", []string{`"news@example.net","type":"email","only_for":"example.com"`}, "news@example.net"},
		{"an incoming block", "", []string{`"192.0.2.9","type":"ip","direction":"incoming"`}, "192.0.2.9"},
		{"a recipient", "", []string{`"office@example.com","type":"email"`}, "office@example.com"},
		{"a word", "lottery", nil, ""},
		{"a link and a word", "lottery https://bad.example/", []string{`"bad.example","type":"domain"`}, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			node, admin := start(t)
			node.Add("badwords", `{"word":"lottery","severity":"high"}`)
			for _, entry := range c.blocked {
				node.Add("blocklist", `{"entry":`+entry+`}`)
			}
			m := mail{"192.0.2.9", "", "news@example.net", c.body}
			page := threatOf(node, admin, m).shows("Refused")
			if c.allows == "" {
				page.shows("An allow would not be enough", "a policy for the recipient").lacks("/threats/allow")
				admin.open("/threats").lacks("/threats/allow")
				admin.change("/threats/allow", "threat", "1").shows("Nothing was changed").lacks("Allowed")
				return
			}
			admin.click(admin.click(admin.open("/threats"), "Allow "+c.allows), "Undo")
			node.Get("allowlist").Has("meta.total", "0")
			admin.click(page, "Allow "+c.allows).shows("Allowed "+c.allows, "The lists no longer stop it")
			expect.Equal(t, "the same mail is refused again", m.isRefused(node), false)
		})
	}
}

// complainOf has a recipient report a login's message as spam.
func complainOf(node *daemontest.Node, login string) {
	trace := sendAs(node, login).Header(filter.TraceHeader)
	node.Do(http.MethodPost, "/api/mail/feedback", report(filter.TraceHeader+": "+trace+"\r\n"+letter("Hello", "Hello"))).Expect(http.StatusCreated)
}

func TestANoteIsInternalUnlessItsButtonNamesTheReader(t *testing.T) {
	t.Parallel()
	sink := testenv.StartSink(t)
	node := daemontest.Start(t, daemontest.Settings{"notify.smtp": sink.Addr, "notify.from": "abuse@example.com"})
	admin := signIn(t, node, node.Token)
	admin.change("/desk/contacts/new", "reference", "ann", "name", "Ann", "email", "ann@example.com", "enabled", "1", "account_id", "1")
	complainOf(node, "ann")
	ticket := admin.awaits("/desk/tickets/1", "Ann")
	admin.click(ticket, "Add an internal note", "text", "I suspect her.").shows("internal I suspect her.")
	node.Do(http.MethodGet, "/api/v1/tickets/1", "").Has("data.ip_contact_notified_count", "0")
	admin.click(ticket, "Send it to ann@example.com", "text", "Please call us.")
	sent := sink.Wait(t, 1)[0]
	expect.Equal(t, "who was mailed", sent.To[0], "ann@example.com")
	expect.Text(t, sent.Data, "Please call us.", "your account ann")
	expect.NoText(t, sent.Data, "I suspect her.")
}

func TestTheOwnersPageNamesTheAccountAndAdvisesANewPassword(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	ownersPage := func(ticket int, owner string) screen {
		for _, link := range admin.awaits(fmt.Sprint("/desk/tickets/", ticket), owner).elements("a") {
			if address, err := url.Parse(attribute(link, "href")); err == nil && strings.HasPrefix(address.Path, "/ash/") {
				return stranger(t, node).open(address.Path)
			}
		}
		t.Fatalf("ticket %d has no link to its owner's page", ticket)
		return screen{}
	}
	complainOf(node, "ann@example.com")
	page := ownersPage(1, "ann@example.com").
		shows("a report about mail that was sent from your account ann@example.com", "did not want it", "Choose a new password", "Sent as").
		lacks("original_mail_from", "feedback_type")
	expect.Equal(t, "the reports are unfolded", page.isUnfolded(), false)

	node.Do(http.MethodPost, "/api/mail/feedback", report(letter("Untraced", "Hello"))).Expect(http.StatusCreated)
	ownersPage(2, "192.0.2.20").shows("a report about 192.0.2.20").lacks("password")
}

func TestFirstStepsAreTickedOff(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, daemontest.Settings{"mode": "observe", "rules.starter": "true"})
	admin := signIn(t, node, node.Token)
	fresh := admin.open("/").shows("4 to go", "smtpd_milters", "Set site.domains", "mailkeep learn", "Read the threats")
	expect.Equal(t, "unfolded before the first mail", fresh.isUnfolded(), true)
	receive(node, letter("Hello", "Hello"))
	expect.Equal(t, "unfolded after it", admin.awaits("/", "3 to go").isUnfolded(), false)

	admin.change("/rules/signals/classifier", "status", "0")
	node.Stop()
	node.Settings["mode"], node.Settings["site.domains"] = "enforce", "example.com"
	node.Start()
	admin.open("/").lacks("First steps")
}
