package console_test

import (
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/dnstest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestDNSListPages(t *testing.T) {
	t.Parallel()
	dns := dnstest.Start(t, "2.0.0.127.s3cr3tk3y.bl.example A 127.0.0.2")
	node := daemontest.Start(t, daemontest.Settings{"dns.servers": dns.Addr, "dns.timeout": "30s"})
	admin := signIn(t, node, node.Token)
	var offer string
	for _, link := range admin.open("/rules/dnslists").shows("No DNS lists yet", "non-commercial").elements("a") {
		if attribute(link, "aria-label") == "Add Spamhaus DBL" {
			offer = attribute(link, "href")
		}
	}
	expect.Equal(t, "the offered codes", attribute(admin.open(offer).byID("f-codes"), "value"), "127.0.1.[2..99]")
	expect.Equal(t, "questions before a list is added", len(dns.Asked("")), 0)

	admin.change("/rules/dnslists/new", "zone", "s3cr3tk3y.bl.example", "checks", "client").shows("***.bl.example", "working").lacks("s3cr3tk3y")
	admin.open("/rules/dnslists/1").lacks("s3cr3tk3y")
	admin.change("/rules/dnslists/1", "zone", "***.bl.example", "score", "7").shows("working")
	admin.change("/rules/dnslists/new", "zone", "closed.example", "checks", "client").shows("set aside", "does not list")
	admin.submit("/rules/dnslists/new", "zone", "bl.example", "codes", "2").blames("codes", "cannot read")
}
