package e2e

import (
	"cmp"
	"net/http"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/milter"
)

func TestLists(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Add("badwords", lottery)
	node.Add("allowlist", `{"entry":"billing@shop.example"}`)
	for _, entry := range []string{
		`"news@example.org","type":"email"`, `"mail.example.org","type":"domain"`, `"*@all.example","type":"email"`,
		`"bücher.example","type":"domain"`, `"xn--mller-kva.example","type":"domain"`, `"shop.example","type":"domain"`,
		`"*.sub.example","type":"domain"`, `"links.example","type":"domain","applies_to":"link"`,
		`"198.51.100.77/24","type":"ip"`, `"2001:db8::/32","type":"ip"`,
		`"off.example","type":"domain","status":0`, `"old.example","type":"domain","expires_at":"2024-12-31 23:59:59"`,
	} {
		node.Add("blocklist", `{"entry":`+entry+`}`)
	}
	node.Add("allowlist", `{"entry":"198.51.100.8"}`)
	node.Add("allowlist", `{"entry":"198.51.100.9","trusted":1}`)

	for _, c := range []struct {
		name, ip, login, from, to, header, body string
		want                                    milter.Action
	}{
		{name: "the From header", header: "From: NEWS@Example.ORG", want: milter.Reject},
		{name: "the Reply-To header", header: "Reply-To: news@example.org", want: milter.Reject},
		{name: "a recipient", to: "news@example.org", want: milter.Reject},
		{name: "an SRS sender", from: "SRS0=hh=tt=example.org=news@example.net", want: milter.Reject},
		{name: "the forwarder's other mail", from: "SRS0=hh=tt=example.org=other@example.net"},
		{name: "a domain", from: "a@mail.example.org", want: milter.Reject},
		{name: "its subdomain", from: "a@x.mail.example.org", want: milter.Reject},
		{name: "its parent", from: "a@example.org"},
		{name: "its namesake", from: "a@webmail.example.org"},
		{name: "every mailbox", from: "a@all.example", want: milter.Reject},
		{name: "subdomains alone", from: "a@x.sub.example", want: milter.Reject},
		{name: "not their parent", from: "a@sub.example"},
		{name: "punycode", from: "a@xn--bcher-kva.example", want: milter.Reject},
		{name: "Unicode", from: "a@müller.example", want: milter.Reject},
		{name: "an allowed mailbox", from: "billing@shop.example"},
		{name: "its neighbour", from: "sales@shop.example", want: milter.Reject},
		{name: "an allow does not lift scoring", from: "billing@shop.example", body: "lottery", want: milter.Reject},
		{name: "nor another address's block", from: "billing@shop.example", ip: "198.51.100.5", want: milter.Reject},
		{name: "a link", body: "see https://www.links.example/x", want: milter.Reject},
		{name: "a link entry as sender", from: "a@links.example"},
		{name: "an IPv6 range", ip: "2001:db8::1", want: milter.Reject},
		{name: "an allowed address", ip: "198.51.100.8"},
		{name: "is still scored", ip: "198.51.100.8", body: "lottery", want: milter.Reject},
		{name: "unless trusted", ip: "198.51.100.9", body: "lottery"},
		{name: "an entry that is off", from: "a@off.example"},
		{name: "an expired entry", from: "a@old.example"},
		{name: "spam to the postmaster", to: "Postmaster@example.com", ip: "198.51.100.5", body: "lottery"},
		{name: "from a login", to: "postmaster@example.com", login: "ann", body: "lottery", want: milter.Reject},
	} {
		result := node.Send(milterclient.Client{IP: cmp.Or(c.ip, strangerIP), Login: c.login}, cmp.Or(c.from, stranger), to(cmp.Or(c.to, user)),
			letter(c.name, c.body, cmp.Or(c.header, "X-Case: 1")))
		expect.Equal(t, c.name, result.Action, c.want)
	}
	node.WaitFor("threats?subject=the+From+header", 1).Has("data.0.threat_type", `"mail_blocklist_email"`,
		"data.0.threat_details.field", `"From header"`, "data.0.threat_details.entry", `"news@example.org"`)

	both := node.Send(milterclient.Client{IP: strangerIP}, stranger, to("postmaster@example.com", user), letter("lottery", ""))
	expect.Equal(t, "spam to the postmaster and a user", both.Action, milter.Reject)
}

func TestARuleExpiresByItself(t *testing.T) {
	t.Parallel()
	var clock daemontest.Clock
	node := daemontest.New(t, nil)
	node.Now = clock.Now
	node.Start()
	send := func() milter.Action {
		return node.Send(milterclient.Client{}, stranger, to(user), letter("lottery", "")).Action
	}
	for _, rule := range []struct{ endpoint, fields string }{
		{"blocklist", `"entry":"example.net","type":"domain"`},
		{"badwords", `"word":"lottery","severity":"high"`},
		{"badwords", `"word":"/lott(o|ery)/","is_regex":1,"severity":"high"`},
	} {
		id := node.Add(rule.endpoint, `{`+rule.fields+`,"expires_at":"`+clock.Now().Add(time.Hour).Format(time.RFC3339)+`"}`).At("data.id")
		path := "/api/mail/" + rule.endpoint + "/" + id

		expect.Equal(t, rule.fields+" before", send(), milter.Reject)
		clock.Advance(2 * time.Hour)
		expect.Equal(t, rule.fields+" after", send(), milter.Accept)
		node.Get("status").Has("data."+rule.endpoint+"_count", "0")
		node.Do(http.MethodPut, path, `{"expires_at":null}`).Expect(http.StatusOK)
		expect.Equal(t, rule.fields+" with the expiry cleared", send(), milter.Reject)
		node.Do(http.MethodDelete, path, "").Expect(http.StatusOK)
	}
}

func TestScoresAddUpOnceForEachWord(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Add("badwords", `{"word":"offer"}`)
	node.Add("badwords", `{"word":"/(?<!no )(\\w+) \\1 now/i","is_regex":true,"score":2.5}`)
	shadow := node.Add("badwords", `{"word":"trial","severity":"critical","shadow":1}`).At("data.id")

	result := node.Send(milterclient.Client{}, stranger, to(user), letter("an offer", "OFFER: Buy buy now, on trial"))
	expect.Equal(t, "score", result.Header("X-Mailkeep-Score"), "5.5")
	expect.Equal(t, "flag", result.Header("X-Spam-Flag"), "YES")
	node.WaitFor("threats", 1).Has("data.0.threat_details.badword", `"offer"`, "data.0.blocked", "0",
		"data.0.threat_details.hits.#", "3", "data.0.threat_details.hits.2.shadow", "true")
	node.Get("badwords/"+shadow).Has("data.hit_count", "1")
}

func TestOldThreatsArePruned(t *testing.T) {
	t.Parallel()
	var clock daemontest.Clock
	node := daemontest.New(t, nil)
	node.Now = clock.Now
	node.Start()
	node.Add("badwords", lottery)
	for _, subject := range []string{"old", "recent"} {
		node.Send(milterclient.Client{}, stranger, to(user), letter(subject, "lottery"))
		clock.Advance(46 * 24 * time.Hour)
	}
	node.Stop()
	node.Start()
	node.WaitFor("threats", 1).Has("data.0.email_data.subject", `"recent"`)
}
