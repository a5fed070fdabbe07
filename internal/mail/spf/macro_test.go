package spf

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func newEvaluation(ip string, clientNames ...string) *evaluation {
	sender := Sender{IP: netip.MustParseAddr(ip), Helo: "mx.example.org", Local: "~ann+b c", Domain: "mail.example.com"}
	return &evaluation{Sender: sender, clientNames: clientNames, hasClientNames: true}
}

// The suite tries most of these only in explanations.
func TestMacros(t *testing.T) {
	v4, v6 := newEvaluation("192.0.2.3", "other.example", "a.spf.example.net"), newEvaluation("2001:db8::cb01")
	for _, c := range []struct {
		e          *evaluation
		spec, want string
	}{
		{v4, "%{s}", "~ann+b c@mail.example.com"},
		{v4, "%{L}.%{l1r+}", "~ann%2Bb%20c.~ann"},
		{v4, "%{d2}.%{dr}.%{o99999999999999999999}", "example.net.net.example.spf.mail.example.com"},
		{v4, "%{ir}.%{v}.%{h}.", "3.2.0.192.in-addr.mx.example.org"},
		{v4, "%{p}", "a.spf.example.net"},
		{v6, "%{p}.%{v}.%{i4}", "unknown.ip6.c.b.0.1"},
		{v4, strings.Repeat("%{o}.", 500) + "example", "com." + strings.Repeat("mail.example.com.", 14) + "example"},
	} {
		expect.Equal(t, c.spec, c.e.target(c.spec, "spf.example.net"), c.want)
	}
}

func FuzzRecord(f *testing.F) {
	f.Add("a:%{l2r+-}.example/24//64 -ip6:2001:db8::/32 exists:%{I}.%%.example x=%{c} redirect=%{d}")
	f.Fuzz(func(t *testing.T, terms string) {
		for _, m := range parseRecord(terms).mechanisms {
			if name := newEvaluation("192.0.2.3").target(m.domainSpec, "example.com"); len(name) > maxNameLength {
				t.Errorf("a name of %d bytes", len(name))
			}
		}
	})
}
