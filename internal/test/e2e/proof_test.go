package e2e

import (
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/dnstest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/milter"
)

func TestOnlyAProvenAuthorGetsItsPolicy(t *testing.T) {
	t.Parallel()
	const forger = "a@forger.example"
	dns := bankDNS(t)
	dns.Add(`forger.example TXT "v=spf1 +all"`, `notbank.example TXT "v=spf1 +all"`, `mx.bank.example TXT "v=spf1 ip4:`+bankIP+` -all"`)
	node := startWithDNS(t, dns, "30s")
	node.Add("badwords", `{"word":"tombola","severity":"high"}`)
	node.Add("policies", bankPolicy).Has("warnings", "")
	from := func(authors ...string) string {
		return "From: " + strings.Join(authors, "\r\nFrom: ") + "\r\nSubject: Hello\r\n\r\ntombola\r\n"
	}
	signedByForger := dnstest.Sign(t, dnstest.Signing{Key: dns.NewKey(t, "forger.example", "ed25519"), Message: from(bankSender)})[0]
	for name, c := range map[string]struct {
		ip, sender, message string
		want                milter.Action
	}{
		"the bank":                        {bankIP, bankSender, from(bankSender), milter.Accept},
		"the bank's bounce":               {bankIP, "", from(bankSender), milter.Accept},
		"a forger's own SPF":              {strangerIP, forger, from(bankSender), milter.Reject},
		"a forger's own signature":        {strangerIP, forger, signedByForger, milter.Reject},
		"a forger's results":              {strangerIP, forger, "Authentication-Results: mailkeep.mx.example.com; dmarc=pass\r\n" + from(bankSender), milter.Reject},
		"the bank in the display name":    {strangerIP, forger, from(`"` + bankSender + `" <` + forger + ">"), milter.Reject},
		"the bank as the first of two":    {strangerIP, forger, from(bankSender, forger), milter.Reject},
		"the bank as the second of two":   {strangerIP, forger, from(forger, bankSender), milter.Reject},
		"the bank in the envelope alone":  {bankIP, bankSender, from(forger), milter.Reject},
		"a domain that ends in its name":  {strangerIP, "a@notbank.example", from("a@notbank.example"), milter.Reject},
		"a subdomain that nothing proves": {strangerIP, "a@x.bank.example", from("a@x.bank.example"), milter.Reject},
	} {
		result := node.Send(milterclient.Client{IP: c.ip, Helo: "mx.bank.example"}, c.sender, to(user), c.message)
		expect.Equal(t, name, result.Action, c.want)
	}

	file := writeFile(t, "bounce.eml", from(bankSender))
	expect.Text(t, node.Run("", "check", "--json", "--ip", bankIP, "--helo", "mx.bank.example", "--from", "", file).Stdout,
		`"action":"accept"`, `"auth":{"spf":"pass","dkim":"none","dmarc":"pass"}`)

	withoutDNS := daemontest.Start(t, nil)
	withoutDNS.Add("badwords", `{"word":"tombola","severity":"high"}`)
	expect.Text(t, withoutDNS.Add("policies", bankPolicy).At("warnings.0"), "dns.servers")
	expect.Equal(t, "the bank, with no way to prove it", withoutDNS.Send(milterclient.Client{IP: bankIP}, bankSender, to(user), from(bankSender)).Action, milter.Reject)
}

func TestDNSListsAreAskedAboutStrangersOnly(t *testing.T) {
	t.Parallel()
	const ownClient, relay = "203.0.113.10", "203.0.113.20"
	dns := dnstest.Start(t, "2.0.0.127.bl.example A 127.0.0.2", "*.113.0.203.bl.example A 127.0.0.2")
	node := daemontest.Start(t, settings{"dns.servers": dns.Addr, "dns.timeout": "30s", "site.networks": ownClient, "site.relays": relay})
	node.Add("dnslists", `{"zone":"bl.example","score":10}`)
	send := func(ip string, headers ...string) milter.Action {
		return node.Send(milterclient.Client{IP: ip}, stranger, to(user), letter("Hello", "Hello", headers...)).Action
	}
	hop := func(ip string) string {
		return "Received: from client.example (client.example [" + ip + "]) by backup.example.com (Postfix) with ESMTP"
	}
	expect.Equal(t, "our own client", send(ownClient), milter.Accept)
	expect.Equal(t, "a stranger behind our relay", send(relay, hop(strangerIP)), milter.Accept)
	expect.Equal(t, "a listed one behind it", send(relay, hop("203.0.113.30")), milter.Reject)
	expect.Equal(t, "questions about our addresses", len(dns.Asked("10.113.0.203.bl.example"))+len(dns.Asked("20.113.0.203.bl.example")), 0)
}
