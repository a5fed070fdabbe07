package site

import (
	"net/netip"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestRealClient(t *testing.T) {
	s := New(config.Site{Relays: []netip.Prefix{netip.MustParsePrefix("203.0.113.0/24")}})
	const forged = "from x (x [198.51.100.66]) by y"
	for header, want := range map[string]string{
		"from mail.example (mail.example [192.0.2.1]) by mx2 (Postfix) with ESMTP":       "192.0.2.1",
		"from [198.51.100.66] (unknown [192.0.2.1]) (using TLSv1.3) by mx2":              "192.0.2.1",
		"from by (unknown [IPv6:2001:db8::5]) by mx2 ([203.0.113.1])":                    "2001:db8::5",
		"from a (ident@a.example [192.0.2.1] (may be forged)) by mx2":                    "192.0.2.1",
		"from a.example ([192.0.2.1]:2525 helo=[198.51.100.66]) by mx2":                  "192.0.2.1",
		"from [192.0.2.1] (port=2525 helo=[198.51.100.66]) by mx2":                       "192.0.2.1",
		"from a.example (192.0.2.1) by gate.example (10.0.0.1) with Microsoft SMTP":      "192.0.2.1",
		"from unknown (HELO 198.51.100.66) (192.0.2.1) by mx2 with SMTP":                 "192.0.2.1",
		"from mx3 (mx3 [203.0.113.3]) by mx2":                                            "198.51.100.66",
		"from localhost (localhost [127.0.0.1]) by mx2":                                  "198.51.100.66",
		"(qmail 12 invoked from network); 4 Mar 2026 10:00:00 -0000":                     "198.51.100.66",
		"(qmail 12 invoked by uid 33); 4 Mar 2026 10:00:00 -0000":                        "invalid IP",
		"by mx2 (Postfix, from userid 0) id 1":                                           "invalid IP",
		"from [198.51.100.66] by mx2 ([203.0.113.1]) with a HELO and nothing to back it": "invalid IP",
	} {
		hop, _ := s.RealClient([]string{header, forged})
		expect.Equal(t, header, hop.IP.String(), want)
	}
}

func TestSpellings(t *testing.T) {
	s := New(config.Site{Domains: []string{"bücher.example", "*.example.edu"}, LoginDomain: "Bücher.example", Delimiter: "-_"})
	for address, want := range map[string]string{
		"Old_Shop@BÜCHER.example.":          "old@xn--bcher-kva.example",
		"old+shop@cs.example.edu":           "old+shop@cs.example.edu",
		"news-request@cs.example.edu":       "news-request@cs.example.edu",
		"_x@cs.example.edu":                 "_x@cs.example.edu",
		"old_shop+x@example.edu":            "old_shop@example.edu",
		`prvs=123=J.Doe+a.b@googlemail.com`: "jdoe@gmail.com",
		"j.doe@me.com":                      "j.doe@icloud.com",
	} {
		expect.Equal(t, address, s.Mailbox(address, false).Canonical(), want)
	}
	expect.Equal(t, "a bare login", s.Login(" Ann_Lee").Canonical(), s.Login("ann_lee@bücher.example").Canonical())
	expect.Equal(t, "another domain's login", s.Login("Ann@example.com").Canonical(), "ann@example.com")
}

func FuzzReceived(f *testing.F) {
	f.Add("from a ([192.0.2.1]:25 helo=x) by b")
	f.Fuzz(func(t *testing.T, header string) {
		if hop, ok := parseReceived(header); ok != hop.IP.IsValid() || hop.IP.Is4In6() {
			t.Errorf("%q gives %v, %t", header, hop, ok)
		}
	})
}
