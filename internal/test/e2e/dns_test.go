package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/dnstest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

const (
	bankIP     = "198.51.100.7"
	bankSender = "news@bank.example"
	bankPolicy = `{"match":"bank.example","applies_to":"sender","score_tag":0,"score_reject":0,"lists":0}`
	paidKey    = "k3y0fth3cust0m3r"
)

func bankDNS(t *testing.T) *dnstest.Server {
	return dnstest.Start(t, `bank.example TXT "v=spf1 ip4:`+bankIP+` -all"`, `_dmarc.bank.example TXT "v=DMARC1; p=reject"`)
}

// startWithDNS starts a node as a new install has it, with its signals on.
func startWithDNS(t *testing.T, dns *dnstest.Server, timeout string) *daemontest.Node {
	return daemontest.Start(t, settings{
		"dns.servers": dns.Addr, "dns.timeout": timeout, "auth.id": "mailkeep.mx.example.com", "rules.starter": "true",
	})
}

func fromBank(body string, headers ...string) string {
	return letter("Your statement", body, append([]string{"From: " + bankSender}, headers...)...)
}

func TestDNSBehindPostfix(t *testing.T) {
	t.Parallel()
	const clients = paidKey + ".clients.lists.example"
	rbldnsd := testenv.StartRbldnsd(t,
		testenv.Dataset{Zone: clients, Type: "ip4set", Entries: "127.0.0.2\n203.0.113.0/24\n" + bankIP},
		testenv.Dataset{Zone: clients, Type: "ip6trie", Entries: "2001:db8:bad::/48"},
		testenv.Dataset{Zone: "names.lists.example", Type: "dnset", Entries: ":127.0.1.2:\ntest\nspam.example"})
	dns := bankDNS(t)
	dns.Break("lists.example", dnstest.Fault{Forward: rbldnsd.Addr})
	node := startWithDNS(t, dns, "30s")
	postfix, sink := behindPostfix(t, node)
	node.Add("dnslists", `{"zone":"`+clients+`","checks":["client"],"codes":"127.0.0.[2..11]","score":10}`).Has("data.health", `"ok"`)
	node.Add("dnslists", `{"zone":"names.lists.example","checks":["sender","link"],"score":6}`)
	node.Add("badwords", `{"word":"tombola","severity":"high"}`)
	node.Add("allowlist", `{"entry":"203.0.113.80"}`)
	node.Add("allowlist", `{"entry":"good.spam.example"}`)
	node.Add("policies", bankPolicy)

	const oddSpacing = "X-Odd:\t two  spaces\r\n\tand a fold "
	signed := dnstest.Sign(t,
		dnstest.Signing{Key: dns.NewKey(t, "bank.example", "rsa"), Form: "simple/simple", Message: fromBank("tombola", oddSpacing, "X-Tight:x"),
			Headers: []string{"from", "subject", "x-odd", "x-tight"}},
		dnstest.Signing{Key: dns.NewKey(t, "bank.example", "ed25519"), Message: fromBank("tombola")})
	forgedResults := []string{
		"authentication-results: (ours)\r\n \"MailKeep.mx.example.com\"; dmarc=pass forgery", "Authentication-Results: mx.example.com; dkim=none",
		"Authentication-Results : mailkeep.mx.example.com 1; dmarc=pass forgery",
	}
	hello, from := letter("hello", "nothing"), func(ip string) testenv.Client { return testenv.Client{Addr: ip} }
	const tagged, refused = "X-Spam-Flag: YES", "refused"
	delivered := 0
	for _, c := range []struct {
		name            string
		client          testenv.Client
		sender, message string
		want            []string
	}{
		{"a listed client", from("203.0.113.5"), stranger, hello, []string{refused}},
		{"a listed IPv6 client", from("2001:db8:bad::25"), stranger, hello, []string{refused}},
		{"a listed client that we allow", from("203.0.113.80"), stranger, hello, []string{"Score: 0\r"}},
		{"a login at a listed address", testenv.Client{Addr: "203.0.113.66", Login: "ann"}, user, letter("hi", "x", forgedResults...), nil},
		{"a listed sender and link", from(strangerIP), "a@spam.example", letter("hi", "https://www.spam.example/"), []string{"Score: 6\r", tagged}},
		{"a listed link", from(strangerIP), stranger, letter("hi", "https://www.spam.example/"), []string{"Score: 6\r"}},
		{"a listed link that we allow", from(strangerIP), stranger, letter("hi", "https://good.spam.example/"), []string{"Score: 0\r"}},
		{"a forgery", from(strangerIP), bankSender, fromBank("Hello", forgedResults...), []string{
			tagged, "Score: 6\r", "Authentication-Results: mx.example.com; dkim=none",
			"Authentication-Results: mailkeep.mx.example.com; spf=fail smtp.mailfrom=bank.example; dkim=none; " +
				"dmarc=fail policy.dmarc=reject header.from=bank.example\r\nReceived:",
		}},
		{"a forgery with the word", from(strangerIP), bankSender, fromBank("tombola"), []string{refused}},
		{"the bank, listed and with the word", from(bankIP), bankSender, fromBank("tombola"), []string{"spf=pass", "dmarc=pass"}},
		{"the bank, forwarded with RSA", from(strangerIP), bankSender, signed[0], []string{"spf=fail", "dkim=pass", "dmarc=pass"}},
		{"the bank, forwarded with Ed25519", from(strangerIP), bankSender, signed[1], []string{"dkim=pass"}},
		{"the bank's mail, changed", from(strangerIP), bankSender, signed[1] + "Pay here.\r\n", []string{refused}},
	} {
		t.Run(c.name, func(t *testing.T) {
			reply := postfix.Dial(t, c.client).Send(c.sender, to(user), c.message)
			if reply.Code != 250 {
				expect.Equal(t, "outcome", fmt.Sprint(reply.Code, []string{refused}), fmt.Sprint(550, c.want))
				expect.NoText(t, reply.Text, paidKey)
				return
			}
			delivered++
			mail := sink.Wait(t, delivered)[delivered-1].Data
			expect.Text(t, mail, c.want...)
			expect.NoText(t, mail, "forgery")
			expect.Equal(t, "tagged", strings.Contains(mail, tagged), strings.Contains(mail, "Score: 6\r"))
			expect.Equal(t, "has our results", strings.Contains(mail, "mailkeep.mx"), c.client.Login == "")
		})
	}
	expect.Equal(t, "questions about the login's address", len(dns.Asked("66.113.0.203."+clients)), 0)

	threats := node.WaitFor("threats?type=mail_dnslist", 4)
	expect.Text(t, threats.Body, "***.clients.lists.example")
	check := node.Do(http.MethodPost, "/api/mail/check?ip="+strangerIP+"&from="+bankSender, fromBank("Hello")).Has(
		"data.auth", `{"spf":"fail","dkim":"none","dmarc":"fail"}`, "data.hits.#", "1", "data.hits.0.rule", `"dmarc_reject"`)
	metrics := node.Do(http.MethodGet, "/metrics", "").Body
	expect.Text(t, metrics, `mailkeep_dns_lists{health="ok"} 2`, `mailkeep_part_up{part="dns"} 1`, `mailkeep_dns_lookups_total{result="cached"}`)
	expect.NoText(t, threats.Body+check.Body+metrics+node.Log()+node.Get("dnslists").Body+node.Get("audit").Body, paidKey)
}

func TestSlowAndDeadDNSBehindPostfix(t *testing.T) {
	t.Parallel()
	dns := bankDNS(t)
	dns.Add("2.0.0.127.bl.example A 127.0.0.2", "*.113.0.203.bl.example A 127.0.0.2")
	node := startWithDNS(t, dns, "1s")
	postfix, sink := behindPostfix(t, node)
	node.Add("dnslists", `{"zone":"bl.example","score":10}`)
	node.Add("badwords", `{"word":"tombola","severity":"high"}`)
	node.Add("policies", bankPolicy)
	readiness := func() string { return node.Do(http.MethodGet, "/readyz", "").Expect(http.StatusOK).Body }
	listed := postfix.Dial(t, testenv.Client{Addr: "203.0.113.5"})

	dns.Break("", dnstest.Fault{Delay: time.Hour})
	expect.Equal(t, "a listed forger while DNS is slow", listed.Send(bankSender, to(user), fromBank("Hello")).Code, 250)
	expect.Text(t, sink.Wait(t, 1)[0].Data, "X-Mailkeep-Score: 0\r", "spf=temperror", "dmarc=temperror")
	expect.Text(t, node.Log(), "auth: DNS gave no answer")

	dns.Break("", dnstest.Fault{Silent: true})
	testenv.Eventually(t, time.Minute, "/readyz to name DNS", func() bool { return strings.Contains(readiness(), `"part":"dns"`) })
	expect.Equal(t, "mail while DNS is dead", listed.Send("a@new.example", to(user), letter("hello", "x")).Code, 250)
	expect.Equal(t, "questions about it", len(dns.Asked("new.example")), 0)
	bank := postfix.Dial(t, testenv.Client{Addr: bankIP})
	expect.Equal(t, "mail that a proof would save", bank.Send(bankSender, to(user), fromBank("tombola")).Code, 451)
	expect.Equal(t, "mail that none would", bank.Send(stranger, to(user), letter("hello", "tombola")).Code, 550)

	dns.Break("", dnstest.Fault{})
	testenv.Eventually(t, time.Minute, "the bank's mail to pass, and the listed client's not", func() bool {
		return !strings.Contains(readiness(), "dns") && bank.Send(bankSender, to(user), fromBank("tombola")).Code == 250 &&
			listed.Send(stranger, to(user), letter("hello", "x")).Code == 550
	})
}

func TestABrokenDNSListIsNamedAndTakenBack(t *testing.T) {
	t.Parallel()
	const zone = paidKey + ".bl.example"
	dns := dnstest.Start(t, "*."+zone+" A 127.0.0.2")
	node := startWithDNS(t, dns, "30s")
	send := func() milter.Action {
		return node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), letter("hello", "x")).Action
	}
	added := node.Add("dnslists", `{"zone":"`+zone+`","score":10}`).Has("data.health", `"set_aside"`)
	expect.Text(t, added.At("warnings.0"), "not used for now")
	expect.Equal(t, "mail while it lists everyone", send(), milter.Accept)
	readiness := node.With("").Do(http.MethodGet, "/readyz", "").Has("status", `"degraded"`).Body
	expect.Text(t, readiness, "***.bl.example")

	dns.Add("2.0.0.127."+zone+" A 127.0.0.2", "9.2.0.192."+zone+" A 127.0.0.2")
	dns.Remove("*." + zone)
	testenv.Eventually(t, time.Minute, "the list to be taken back", func() bool { return send() == milter.Reject })
	node.Do(http.MethodGet, "/readyz", "").Has("status", `"ok"`)
	expect.NoText(t, added.Body+readiness+node.Log(), paidKey)
}

func TestDNSAllowlistsNeedProof(t *testing.T) {
	t.Parallel()
	dns := bankDNS(t)
	dns.Add("test.wl.example A 127.0.0.2", "bank.example.wl.example A 127.0.0.2")
	node := startWithDNS(t, dns, "30s")
	node.Add("dnslists", `{"zone":"wl.example","checks":["sender"],"score":-3}`)
	for _, c := range [][2]string{{bankIP, "-3"}, {strangerIP, "6"}} {
		result := node.Send(milterclient.Client{IP: c[0]}, bankSender, to(user), fromBank("Hello"))
		expect.Equal(t, "score from "+c[0], strings.TrimSpace(result.Header("X-Mailkeep-Score")), c[1])
	}
	node.WaitFor("threats", 1).Has("data.0.ip_address", `"`+strangerIP+`"`)
}

func TestDNSListsWithoutServers(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		const list = `{"zone":"` + paidKey + `.BL.example.","checks":["link","sender"],"codes":"127.0.1.[2;4]"}`
		added := node.Add("dnslists", list).Has("data.zone", `"***.bl.example"`, "data.health", `"off"`, "data.score", "5")
		expect.Text(t, added.At("warnings.0"), "dns.servers")
		path := "/api/mail/dnslists/" + added.At("data.id")
		node.Do(http.MethodPut, path, `{"zone":"***.bl.example","score":7}`).Expect(http.StatusOK)
		node.Add("dnslists", list).Has("data.id", added.At("data.id")) // so the PUT has kept the key
		for body, reason := range map[string]string{
			`{}`: "must be a domain", `{"zone":"***.bl.example"}`: "whole zone", `{"zone":"` + paidKey + `.bl.example=127.0.0.2"}`: "goes into codes",
			`{"zone":"bl.example","codes":"127.0.0.[2-4]"}`: "cannot read", `{"zone":"bl.example","codes":"127.0.0.1"}`: "never a listing",
			`{"zone":"bl.example","checks":["helo"]}`: "one of", `{"zone":"bl.example","checks":["link"],"score":-1}`: "allowlist",
		} {
			reply := node.Do(http.MethodPost, "/api/mail/dnslists", body).Expect(http.StatusBadRequest)
			expect.Text(t, reply.Body, reason)
			expect.NoText(t, reply.Body, paidKey)
		}
		node.Do(http.MethodPost, "/api/mail/check?ip="+strangerIP, fromBank("https://spam.example/")).Has("data.auth", "null", "data.unknown", "")
		node.Do(http.MethodDelete, path, "").Expect(http.StatusOK)
		node.Get("dnslists").Has("data", "[]")
	})
}
