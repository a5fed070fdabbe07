package dnslist

import (
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/test/dnstest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

// TestPresets serves each offered list on loopback, with the test entry and the codes of the real one.
func TestPresets(t *testing.T) {
	lists := map[string]struct{ testEntry, counts, ignored string }{
		"zen.spamhaus.org":       {"2.0.0.127 127.0.0.10", "127.0.0.30", "127.255.255.254"},
		"dbl.spamhaus.org":       {"test 127.0.1.2", "127.0.1.4", "127.0.1.102"},
		"bl.spamcop.net":         {"2.0.0.127 127.0.0.2", "127.0.0.2", "192.0.2.80"},
		"b.barracudacentral.org": {"2.0.0.127 127.0.0.2", "127.0.0.2", "192.0.2.80"},
		"multi.surbl.org":        {"test.surbl.org 127.0.0.254", "127.0.0.64", "127.0.0.1"},
		"black.uribl.com":        {"test.uribl.com 127.0.0.2", "127.0.0.2", "127.0.0.1"},
		"list.dnswl.org":         {"2.0.0.127 127.0.10.0", "127.0.5.2", "127.0.5.0"},
	}
	for _, preset := range Presets() {
		t.Run(preset.Name, func(t *testing.T) {
			c, zone := lists[preset.Zone], "."+preset.Zone+" A "
			point, code, _ := strings.Cut(c.testEntry, " ")
			m, _ := newMonitor(t, dnstest.Start(t, point+zone+code,
				"7.2.0.192"+zone+c.counts, "listed.example"+zone+c.counts, "8.2.0.192"+zone+c.ignored, "other.example"+zone+c.ignored))
			codes, err := ParseCodes(preset.Codes)
			expect.NoError(t, err)
			list := List{Zone: model.Zone(preset.Zone), Subjects: preset.Subjects, Codes: codes}
			expect.Equal(t, "health", m.Test(&list), Health{State: OK})
			expect.Equal(t, "the zone as shown", list.Zone.String(), preset.Zone)

			named, other := "listed.example", "other.example"
			if slices.Contains(preset.Subjects, Client) {
				named, other = "192.0.2.7", "192.0.2.8"
			}
			expect.Equal(t, "a code that counts", listed(m, []List{list}, named), named+"="+c.counts)
			expect.Equal(t, "one that does not", listed(m, []List{list}, other), "")
		})
	}
}
