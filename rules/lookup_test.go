package rules

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

func buildSet(tb testing.TB, words []Word, entries []Entry) *Set {
	tb.Helper()
	b := NewBuilder()
	for _, w := range words {
		if err := b.AddWord(w); err != nil {
			tb.Fatal(err)
		}
	}
	for _, e := range entries {
		if err := b.AddEntry(e); err != nil {
			tb.Fatal(err)
		}
	}
	return b.Build()
}

func TestParseEntry(t *testing.T) {
	for text, want := range map[string]string{
		" 192.0.2.1 ":          "ip 192.0.2.1",
		"192.0.2.1/32":         "ip 192.0.2.1",
		"192.0.2.77/24":        "ip 192.0.2.0/24",
		"192.0.2.*":            "ip 192.0.2.0/24",
		"192.0.*.*":            "ip 192.0.0.0/16",
		"::ffff:192.0.2.1":     "ip 192.0.2.1",
		"::ffff:192.0.2.1/120": "ip 192.0.2.0/24",
		"[IPv6:2001:DB8:0::1]": "ip 2001:db8::1",
		"2001:db8::1/32":       "ip 2001:db8::/32",
		"Example.COM.":         "domain example.com",
		"*.top":                "domain *.top",
		".example.com":         "domain *.example.com",
		"BÜCHER.example":       "domain xn--bcher-kva.example",
		"<News@Example.com>":   "email news@example.com",
		"@example.com":         "email *@example.com",
		`"a"@example.com`:      "email a@example.com",
		`"a b"@example.com`:    `email "a b"@example.com`,
		"a@[192.0.2.1]":        "email a@[192.0.2.1]",
	} {
		if typ, value, err := ParseEntry(text); err != nil || string(typ)+" "+value != want {
			t.Errorf("ParseEntry(%q) = %s %s, %v; want %s", text, typ, value, err, want)
		}
	}
	for _, text := range []string{
		"", "junk", "*", "*.*", "@", "a@", "192.0.2", "192.0.2.256", "192.*.2.*", "192.0.2.1.*", "192.0.2.0/33",
		"192.0.2.1-192.0.2.9", "a..example", "a.*.example", "a*@example.com", "*@a.*.example.com", "a b@example.com",
		"Name <a@example.com>", "https://example.com/", "example.com/path", "a\x00@example.com", "a\u200b@example.com",
		strings.Repeat("a.", 200) + "com",
	} {
		if typ, value, err := ParseEntry(text); err == nil {
			t.Errorf("ParseEntry(%q) = %s %s, want an error", text, typ, value)
		}
	}
}

// lookup takes an IP address as a client's, a mailbox as a sender, and anything else as a link.
func lookup(s *Set, subject string) (Entry, bool) {
	if addr, err := netip.ParseAddr(subject); err == nil {
		return s.LookupIP(addr, noon)
	}
	if strings.Contains(subject, "@") {
		return s.LookupAddress(subject, Sender, noon)
	}
	return s.LookupHost(subject, noon)
}

func TestLookup(t *testing.T) {
	cases := []struct{ block, allow, blocked, passes string }{
		{"news@example.com", "", `NEWS@Example.COM <news@example.com.> news+x@example.com "ne\ws"@example.com prvs=12ab=news+x@example.com @relay.example:news@example.com`, "news@a.example.com xnews@example.com example.com"},
		{"news+x@example.com", "", "news+x@example.com", "news@example.com news+y@example.com"},
		{"mail.example.com", "", "a@mail.example.com a@x.mail.example.com MAIL.example.com. a!b.mail.example.com a@x..mail.example.com", "a@example.com a@webmail.example.com a@"},
		{"*.example.com", "", "a@b.example.com b.example.com $.example.com", "a@example.com example.com"},
		{"*@example.com", "", "a@example.com", "a@b.example.com example.com"},
		{"bücher.example.com", "", "a@xn--bcher-kva.example.com", "a@bucher.example.com"},
		{"xn--bcher-kva.example.com", "", "a@BÜCHER.example.com bücher。example。com", ""},
		{"a@example.com", "", "SRS0=hh=tt=example.com=a@example.net SRS1=hh=example.org==hh=tt=example.com=a@example.net SRS0+hh=tt=example.com=prvs=1=a@example.net", "SRS0=hh=tt=example.com=b@example.net a@example.net SRS0=@example.net"},
		{"a@example.com", "example.net", "SRS0=hh=tt=example.com=a@example.net", ""},
		{"example.net", "a@example.com", "SRS0=hh=tt=example.com=a@example.net", ""},
		{"example.com", "billing@example.com", "a@example.com", "billing@example.com"},
		{"a@example.com b.example.com", "example.com", "a@example.com x@b.example.com", "b@example.com"},
		{"example.com", "*.example.com", "example.com", "a.example.com"},
		{"example.com 192.0.2.1", "example.com 192.0.2.1", "", "example.com 192.0.2.1"},
		{"192.0.2.77/24 2001:db8::/32", "192.0.2.8/30", "192.0.2.5 ::ffff:192.0.2.5 2001:db8::1 2001:db8::1%eth0 [2001:db8::1] 192.0.2.5.", "192.0.2.9 192.0.3.1 2001:db9::1"},
		{"0.0.0.0/0", "", "192.0.2.1", "2001:db8::1"},
	}
	for _, c := range cases {
		var entries []Entry
		for i, value := range strings.Fields(c.block + " " + c.allow) {
			entries = append(entries, Entry{ID: int64(i), Value: value, Allow: i >= len(strings.Fields(c.block))})
		}
		for range 2 {
			slices.Reverse(entries)
			set := buildSet(t, nil, entries)
			for i, subject := range strings.Fields(c.blocked + " " + c.passes) {
				if e, ok := lookup(set, subject); (ok && !e.Allow) != (i < len(strings.Fields(c.blocked))) {
					t.Errorf("block %q, allow %q: %s gives %+v, %t", c.block, c.allow, subject, e, ok)
				}
			}
		}
	}
}

func TestLookupSkipsWhatDoesNotApply(t *testing.T) {
	wide := Entry{ID: -1, Type: IP, Value: "192.0.2.0/24", Allow: true, Trusted: true, AppliesTo: AnyRole, Expires: noon.Add(1)}
	domain := Entry{ID: 1 << 40, Type: Domain, Value: "example.com", AppliesTo: Sender}
	set := buildSet(t, nil, []Entry{
		wide, domain,
		{ID: 3, Value: "192.0.2.1", Expires: noon},
		{ID: 4, Value: "a@example.com", AppliesTo: Recipient},
		{ID: 6, Value: "192.0.2.0/30", AppliesTo: Link},
		{ID: 5, Value: "*@example.com", Expires: noon.Add(-time.Hour)},
	})
	for subject, want := range map[string]Entry{"192.0.2.1": wide, "a@example.com": domain, "example.com": {}} {
		if got, _ := lookup(set, subject); got != want {
			t.Errorf("%s gives %+v, want %+v", subject, got, want)
		}
	}
}

func TestEntryThatCouldNeverMatchIsInvalid(t *testing.T) {
	for _, e := range []Entry{{Value: "a@example.com", AppliesTo: Link}, {Value: "192.0.2.1", AppliesTo: Recipient}} {
		if err := e.Validate(); err == nil || !strings.Contains(err.Error(), "but not to") {
			t.Errorf("Validate(%+v) = %v, want the roles that would work", e, err)
		}
	}
}

func TestNormalizeAddress(t *testing.T) {
	for addr, want := range map[string]string{
		`<"A.B+x"@Bücher.Example.>`: "a.b+x@xn--bcher-kva.example", "<>": "", "Postmaster": "postmaster", "A@B!": "a@b!",
	} {
		if got := NormalizeAddress(addr); got != want {
			t.Errorf("NormalizeAddress(%q) = %q, want %q", addr, got, want)
		}
	}
}

// FuzzParseEntry checks that a canonical value is stable, and that no accepted entry is inert.
func FuzzParseEntry(f *testing.F) {
	for _, seed := range []string{"192.0.*.*", "::ffff:1.2.3.4/100", "*.bücher.example", `<"a\"b"@example.com>`, "@[IPv6:::1]", "srs0=a=b=c=d@e.f"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		typ, value, err := ParseEntry(text)
		if err != nil {
			return
		}
		if typ2, value2, err := ParseEntry(value); typ2 != typ || value2 != value || err != nil {
			t.Fatalf("%q is %s %q, but that is %s %q, %v", text, typ, value, typ2, value2, err)
		}
		subject := strings.Replace(value, "*", "x", 1)
		if typ == IP {
			subject, _, _ = strings.Cut(value, "/")
		}
		if e, _ := lookup(buildSet(t, nil, []Entry{{Value: text}}), subject); e.Value != value {
			t.Errorf("the entry %q does not cover %q", value, subject)
		}
	})
}

func TestLongListLosesNoEntry(t *testing.T) {
	entries := make([]Entry, 10_000) // several pages
	for i := range entries {
		entries[i] = Entry{ID: int64(i), Value: fmt.Sprintf("host%d.example", i)}
	}
	set := buildSet(t, nil, entries)
	for _, want := range entries {
		if got, ok := set.LookupHost(want.Value, noon); !ok || got.ID != want.ID {
			t.Fatalf("%s gives %+v, %t", want.Value, got, ok)
		}
		if got, ok := set.LookupHost("x"+want.Value, noon); ok {
			t.Fatalf("x%s gives %+v", want.Value, got)
		}
	}
}
