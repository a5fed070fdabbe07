package senderauth

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/mailkeep/mailkeep/internal/mail/dkim"
	"github.com/mailkeep/mailkeep/internal/mail/resolver"
	"github.com/mailkeep/mailkeep/internal/test/dnstest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

const good, bad = "192.0.2.1", "203.0.113.9"

func from(address string) string {
	return "From: " + address + "\r\nTo: bob@example.test\r\nSubject: Hello\r\n\r\nHello.\r\n"
}

func run(r *resolver.Resolver, ip, sender, message string, dice int) *Results {
	addr, _ := netip.ParseAddr(ip)
	v := Begin(r.NewBudget(), Envelope{IP: addr, Helo: "mx.bank.example", From: sender})
	v.Content([]byte(message))
	return v.Finish(time.Now(), dice)
}

func summary(r *Results) string {
	text := fmt.Sprint(r.SPF, " ", r.DKIM, " ", r.DMARC)
	if r.DMARC == Fail {
		text += " " + r.Disposition.String()
	}
	if r.Proven {
		text += " proven"
	}
	if r.Undecided {
		text += " undecided"
	}
	return text
}

func TestVerdicts(t *testing.T) {
	server := dnstest.Start(t,
		`*.example TXT "v=spf1 ip4:192.0.2.1 -all"`, `*.uk TXT "v=spf1 ip4:192.0.2.1 -all"`,
		`_dmarc.bank.example TXT "v=DMARC1; p=reject; sp=quarantine"`, `_dmarc.own.bank.example TXT "v=DMARC1; p=none"`,
		`_dmarc.strict.example TXT "v=DMARC1;p=reject;aspf=s;adkim=s"`, `_dmarc.bank.co.uk TXT "v = DMARC1 ; P = Reject ; pct=x; odd"`,
		`_dmarc.half.example TXT "v=DMARC1; p=reject; pct=50"`, `_dmarc.most.example TXT "v=DMARC1; p=reject; pct=51"`,
		`_dmarc.twice.example TXT "v=DMARC1; p=reject"`, `_dmarc.twice.example TXT "v=DMARC1; p=quarantine"`,
		`_dmarc.typo.example TXT "v=DMARC1; p=rejected; rua=mailto:r@typo.example"`, `_dmarc.xn--bcher-kva.example TXT "v=DMARC1; p=reject"`,
	)
	for _, name := range []string{"broken.example", "broken.bank.example", "_dmarc.flaky.example"} {
		server.Break(name, dnstest.Fault{Rcode: dns.RcodeServerFailure})
	}
	sign := func(domain, author string) dnstest.Signing {
		return dnstest.Signing{Key: server.NewKey(t, domain, "ed25519"), Message: from(author)}
	}
	signed := dnstest.Sign(t, sign("bank.example", "a@bank.example"), sign("evil.example", "a@bank.example"),
		sign("broken.example", "a@bank.example"), sign("broken.bank.example", "a@bank.example"), sign("mail.strict.example", "a@strict.example"))
	byBank, byEvil, byBroken, byBrokenBank, bySubdomain := signed[0], signed[1], signed[2], signed[3], signed[4]
	crowd := strings.Repeat(strings.TrimSuffix(byEvil, from("a@bank.example")), 20)
	r := server.Resolver(t, time.Minute)

	for _, c := range []struct{ name, ip, sender, message, want string }{
		{"aligned SPF", good, "a@bank.example", from("a@bank.example"), "pass none pass proven"},
		{"forged", bad, "a@bank.example", from("a@BANK.example."), "fail none fail reject"},
		{"forwarded", bad, "a@bank.example", byBank, "fail pass pass proven"},
		{"forwarded and changed", bad, "a@bank.example", byBank + "x", "fail fail fail reject"},
		{"another domain's proofs", good, "a@evil.example", byEvil, "pass pass fail reject"},
		{"a bounce", good, "", from("a@bank.example"), "pass none pass proven"},
		{"relaxed alignment", good, "a@x.bank.example", from("a@y.bank.example"), "pass none pass proven"},
		{"strict alignment", good, "a@mail.strict.example", bySubdomain, "pass pass fail reject"},
		{"a shared public suffix", good, "a@evil.co.uk", from("a@bank.co.uk"), "pass none fail reject"},
		{"sp", bad, "a@evil.example", from("a@x.y.bank.example"), "fail none fail quarantine"},
		{"a subdomain's own record", bad, "a@evil.example", from("a@own.bank.example"), "fail none fail none"},
		{"outside pct", bad, "a@evil.example", from("a@half.example"), "fail none fail quarantine"},
		{"inside pct", bad, "a@evil.example", from("a@most.example"), "fail none fail reject"},
		{"two records", bad, "a@evil.example", from("a@twice.example"), "fail none none"},
		{"a misspelt policy", bad, "a@evil.example", from("a@typo.example"), "fail none fail none"},
		{"an international domain", bad, "a@evil.example", from("a@bücher.example"), "fail none fail reject"},
		{"no record", good, "a@plain.example", from("a@plain.example"), "pass none none proven"},
		{"aligned SPF unknown", bad, "a@broken.bank.example", from("a@bank.example"), "temperror none temperror undecided"},
		{"aligned key unknown", bad, "a@bank.example", byBrokenBank, "fail temperror temperror undecided"},
		{"a forger's own broken DNS", bad, "a@broken.example", byBroken, "temperror temperror fail reject"},
		{"record unknown", good, "a@flaky.example", from("a@flaky.example"), "pass none temperror proven"},
		{"record unknown, relaxed", good, "a@x.flaky.example", from("a@flaky.example"), "pass none temperror undecided"},
		{"no client", "", "a@bank.example", from("a@bank.example"), "none none none"},
		{"no client, signed", "", "a@bank.example", byBank, "none pass pass proven"},
		{"no From", good, "a@bank.example", "Subject: x\r\n\r\n", "pass none permerror"},
		{"the bank in the name", good, "a@evil.example", from(`"a@bank.example" <a@evil.example>`), "pass none none proven"},
		{"two From headers", good, "a@evil.example", "From: a@bank.example\r\n" + from("a@evil.example"), "pass none fail reject"},
		{"two authors", good, "a@bank.example", from("a@bank.example, b@plain.example"), "pass none permerror"},
		{"a From added to signed mail", bad, "a@evil.example", "From: ceo@bank.example\r\n" + byBank, "fail policy fail reject"},
		{"many authors", bad, "a@evil.example", from("a@a.example, a@b.example, a@c.example, a@d.example, a@e.example, a@bank.example"),
			"fail none fail reject"},
		{"the author's signature below many", bad, "a@bank.example", crowd + byBank, "fail pass pass proven"},
	} {
		expect.Equal(t, c.name, summary(run(r, c.ip, c.sender, c.message, 50)), c.want)
	}
	expect.Equal(t, "signatures verified", len(run(r, bad, "", crowd+byBank, 0).Signatures), MaxSignatures)

	expect.Equal(t, "header", run(r, bad, "a@bank.example", byEvil, 0).Header("mailkeep.mx.example"), "mailkeep.mx.example; "+
		"spf=fail smtp.mailfrom=bank.example; dkim=pass header.d=evil.example header.s=ed25519; "+
		"dmarc=fail policy.dmarc=reject header.from=bank.example")
	hostile := run(r, bad, "a@x; dmarc=pass", "DKIM-Signature: v=1; d=x\r\n dkim=pass; s=(\r\n"+from("<a@x;spf=pass>"), 0)
	expect.Equal(t, "header of hostile mail", hostile.Header("id"),
		"id; spf=none; dkim=permerror reason=\"the signature is malformed\"; dmarc=permerror")
}

func TestLongNamesDoNotOverflowTheHeader(t *testing.T) {
	long := strings.Repeat("a.", 123) + "example"
	r := &Results{SPF: "permerror", SPFDomain: long, DMARC: Fail, Disposition: Quarantine, FromDomain: long}
	for range MaxSignatures {
		r.Signatures = append(r.Signatures, Signature{dkim.Outcome{Result: dkim.PermError, Reason: "no key"}, long, long})
	}
	header := r.Header(long)
	expect.Equal(t, "it fits on a line", len(header) <= maxHeaderValue, true)
	expect.Equal(t, "signatures", strings.Count(header, "dkim="), MaxSignatures)
	expect.Text(t, header, "dmarc=fail policy.dmarc=quarantine header.from="+long)
}

func TestClaimsID(t *testing.T) {
	const id = "mailkeep.mx.example"
	for _, forged := range []string{
		id + "; dmarc=pass", " MailKeep.MX.example ; x", "\r\n\t" + id + "\r\n ;x", id + " 1; x", id + ".; x", id, id + " dmarc=pass",
		`"` + id + `"; x`, `"mail\keep.mx.example"; x`, "(a; b) " + id + "; x", `(a (b) \) c)` + id + "(d); x", `(a\) ` + id + "; x",
		"mail(x)keep.mx.example; x", id + "(x)y; z", id + "/4Xy; x", "; " + id + "; x", "=?utf-8?q?mailkeep=2Emx.example?=; x",
		"ｍailkeep.mx.example; x", "\u00a0" + id + "\x00; x", "\ufeff" + id + "; x",
	} {
		expect.Equal(t, forged, claimsID(forged, id), true)
	}
	for _, foreign := range []string{
		"", "mx.example; dkim=pass", "x" + id + "; x", id + ".net; x", "other.example; dkim=pass header.d=" + id, "other.example (" + id + "); x",
	} {
		expect.Equal(t, foreign, claimsID(foreign, id), false)
	}
}

func FuzzHeaders(f *testing.F) {
	f.Add("v=DMARC1; p=reject; pct=5", "a@b.example")
	f.Fuzz(func(t *testing.T, record, author string) {
		if p := selectPolicy([]string{record}); p.percent < 0 || p.percent > 100 {
			t.Errorf("pct is %d", p.percent)
		}
		claimsID(record, "id.example")
		for _, domain := range readAuthors([]byte(from(author))).domains {
			header := (&Results{FromDomain: domain}).Header("id.example")
			if !claimsID(header, "id.example") || strings.Count(header, ";") != 3 || strings.ContainsAny(header, "\r\n") {
				t.Errorf("the header is %q", header)
			}
		}
	})
}
