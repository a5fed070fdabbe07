package dnslist

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/test/dnstest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func newMonitor(t *testing.T, server *dnstest.Server) (*Monitor, *bytes.Buffer) {
	var log bytes.Buffer
	return NewMonitor(server.Resolver(t, time.Minute), time.Now, slog.New(slog.NewTextHandler(&log, nil))), &log
}

func skipNone(string) bool { return false }

// listed returns what the lists say of a client address, or of link hosts.
func listed(m *Monitor, lists []List, values ...string) string {
	lookup := m.Begin(m.resolver.NewBudget(), lists)
	if ip, err := netip.ParseAddr(values[0]); err == nil {
		lookup.Client(ip)
	}
	lookup.Hosts(Link, values, skipNone)
	listings, _ := lookup.Wait()
	var found []string
	for _, l := range listings {
		found = append(found, l.Value+"="+l.Code.String())
	}
	return strings.Join(found, " ")
}

func TestListsServedByRbldnsd(t *testing.T) {
	rbldnsd := testenv.StartRbldnsd(t,
		testenv.Dataset{Zone: "bl.example", Type: "ip4set", Entries: "127.0.0.2\n192.0.2.0/28 :3:\n192.0.2.30 :30:\n10.0.0.0/8\n" +
			"192.0.2.41 :127.255.255.254:\n192.0.2.42 :1:\n192.0.2.43 :255:\n192.0.2.44 :127.0.10.3:\n192.0.2.45 :192.0.2.2:"},
		testenv.Dataset{Zone: "bl.example", Type: "ip6trie", Entries: "2001:db8:bad::/48 :4:"},
		testenv.Dataset{Zone: "dbl.example", Type: "dnset", Entries: ":127.0.1.2:\ntest\nbad.example\nhost.shared.example\nxn--bcher-kva.example"},
	)
	server := dnstest.Start(t)
	server.Break("", dnstest.Fault{Forward: rbldnsd.Addr})
	m, _ := newMonitor(t, server)
	lists := []List{{Zone: "bl.example", Subjects: []Subject{Client}}, {Zone: "dbl.example", Subjects: []Subject{Link}}}
	for value, want := range map[string]string{
		"192.0.2.7": "192.0.2.7=127.0.0.3", "::ffff:192.0.2.7": "192.0.2.7=127.0.0.3", "192.0.2.30": "192.0.2.30=127.0.0.30",
		"2001:db8:bad::25": "2001:db8:bad::25=127.0.0.4", "2001:db8:600d::25": "", "192.0.2.99": "", "10.1.2.3": "",
		"192.0.2.41": "", "192.0.2.42": "", "192.0.2.43": "", "192.0.2.44": "", "192.0.2.45": "",
		"www.BAD.example": "bad.example=127.0.1.2", "host.shared.example": "host.shared.example=127.0.1.2", "other.shared.example": "",
		"bücher.example": "xn--bcher-kva.example=127.0.1.2",
	} {
		expect.Equal(t, value, listed(m, lists, value), want)
	}
	expect.NoText(t, strings.Join(server.Asked(".dbl.example"), " "), "192", "127")
	expect.Equal(t, "questions about a private address", len(server.Asked(".10.bl.example")), 0)

	lists[0].Codes, _ = ParseCodes("127.0.0.[2..11]")
	expect.Equal(t, "a code that was not chosen", listed(m, lists, "192.0.2.30"), "")
	expect.Equal(t, "a chosen code", listed(m, lists, "192.0.2.7"), "192.0.2.7=127.0.0.3")
}

func TestCodes(t *testing.T) {
	codes, err := ParseCodes("127.0.0.[2..4;9], 127.[0;1].[3..5].1")
	expect.NoError(t, err)
	for code, want := range map[string]bool{"127.0.0.2": true, "127.0.0.4": true, "127.0.0.5": false, "127.0.0.9": true, "127.1.4.1": true} {
		expect.Equal(t, code, codes.match(netip.MustParseAddr(code)), want)
	}
	for _, bad := range []string{
		"127.0.0", "127.0.0.256", "127.0.0.[4..2]", "127.0.0.[2-4]", "127.0.0.[]", "127.0.0.[2", "127.0.0.2.", "127.0.0.*",
		"127.0.0.1", "127.255.255.[0..255]", "10.0.0.2",
	} {
		if _, err := ParseCodes(bad); err == nil {
			t.Errorf("%s was taken", bad)
		}
	}
	for _, preset := range Presets() {
		_, err := ParseCodes(preset.Codes)
		expect.NoError(t, err)
		expect.Equal(t, "the zone as shown", model.Zone(preset.Zone).String(), preset.Zone)
	}
}

func FuzzParseCodes(f *testing.F) {
	f.Add("127.0.0.[2..11;30] 127.0.1.2")
	f.Fuzz(func(t *testing.T, text string) {
		if codes, err := ParseCodes(text); err == nil && len(codes) > 0 && !codes[0].allows(0, 127) {
			t.Errorf("%q can match no listing", text)
		}
	})
}

func TestKeysInZonesAreMasked(t *testing.T) {
	for zone, want := range map[string]string{
		"abcdefghijklmnopqrstuvwxyz.zen.dq.spamhaus.net": "***.zen.dq.spamhaus.net",
		"key.combined.mail.abusix.zone":                  "***.combined.mail.abusix.zone",
		"bl.s3cr3tk3y.list.example":                      "bl.***.list.example",
		"dnsbl-1.uceprotect.net":                         "dnsbl-1.uceprotect.net",
		"example":                                        "example",
	} {
		expect.Equal(t, zone, model.Zone(zone).String(), want)
	}
}

func TestABrokenListIsSetAsideAndTakenBack(t *testing.T) {
	const zone = "s3cr3tk3y.bl.example"
	for name, c := range map[string]struct{ record, reason string }{
		"lists everyone": {"*." + zone + " A 127.0.0.2", `lists "127.0.0.1"`},
		"over quota":     {"*." + zone + " A 127.255.255.254", "error code 127.255.255.254"},
		"DNSWL's quota":  {"*." + zone + " A 127.0.10.0", "error code 127.0.10.0"},
		"parked":         {"*." + zone + " A 192.0.2.80", "error code 192.0.2.80"},
		"lists nobody":   {"other.example A 127.0.0.2", `does not list "127.0.0.2"`},
	} {
		t.Run(name, func(t *testing.T) {
			server := dnstest.Start(t, c.record, "7.2.0.192."+zone+" A 127.0.0.2")
			m, log := newMonitor(t, server)
			lists := []List{{Zone: zone, Subjects: []Subject{Client}}}
			expect.Equal(t, "the first message's listings", listed(m, lists, "192.0.2.7"), "")
			expect.Equal(t, "state", m.Health(&lists[0]).State, SetAside)
			expect.Text(t, m.Health(&lists[0]).Reason, c.reason)

			server.Remove("*." + zone)
			server.Add("2.0.0.127." + zone + " A 127.0.0.2")
			expect.Equal(t, "state", m.Test(&lists[0]).State, OK)
			expect.Equal(t, "listings", listed(m, lists, "192.0.2.7"), "192.0.2.7=127.0.0.2")
			expect.Text(t, log.String(), "set aside", "taken back", "***.bl.example")
			expect.NoText(t, log.String(), "s3cr3tk3y")
		})
	}
}

func TestWhatAListSaidWhileBrokenIsForgotten(t *testing.T) {
	server := dnstest.Start(t, "2.0.0.127.bl.example A 127.0.0.2")
	m, _ := newMonitor(t, server)
	now := time.Now()
	m.now = func() time.Time { return now }
	lists := []List{{Zone: "bl.example", Subjects: []Subject{Client}}}
	m.Test(&lists[0])
	now = now.Add(testSoon)
	expect.Equal(t, "tests due for a quiet list", len(m.due(lists)), 0)

	server.Add("*.bl.example A 127.0.0.2")
	listed(m, lists, "192.0.2.7")
	expect.Equal(t, "tests due after a listing", len(m.due(lists)), 1)
	expect.Equal(t, "state", m.Test(&lists[0]).State, SetAside)
	server.Remove("*.bl.example")
	expect.Equal(t, "state", m.Test(&lists[0]).State, OK)
	expect.Equal(t, "listings", listed(m, lists, "192.0.2.7"), "")

	server.Break("bl.example", dnstest.Fault{Rcode: dns.RcodeServerFailure})
	for _, want := range []State{OK, OK, SetAside} {
		expect.Equal(t, "state after a test without an answer", m.Test(&lists[0]).State, want)
	}
}

func TestQuestionsAreCapped(t *testing.T) {
	server := dnstest.Start(t, "bad.example.dbl0.example A 127.0.1.2")
	m, _ := newMonitor(t, server)
	var lists []List
	for i := range 8 {
		lists = append(lists, List{Zone: model.Zone(fmt.Sprintf("dbl%d.example", i)), Subjects: []Subject{Link}})
		server.Add("test." + string(lists[i].Zone) + " A 127.0.1.2")
		m.Test(&lists[i])
	}
	var hosts []string
	for i := range 500 {
		hosts = append(hosts, fmt.Sprintf("h%d.padding.example", i))
	}
	hosts = append(hosts, "bad.example")
	before := len(server.Asked(""))
	expect.Equal(t, "a link after 500 of another site", listed(m, lists[:1], hosts...), "bad.example=127.0.1.2")
	expect.Equal(t, "questions to one list", len(server.Asked(""))-before, MaxLinkNames)
	before = len(server.Asked(""))
	listed(m, lists[1:], hosts...)
	expect.Equal(t, "questions to seven lists", len(server.Asked(""))-before, MaxQuestions)
}
