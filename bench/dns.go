//go:build linux

package main

import (
	"context"
	"fmt"

	"github.com/mailkeep/mailkeep/internal/test/dnstest"
)

// warmDNS compares a node without DNS to one that checks SPF, DMARC and three lists from its cache.
// Every domain has an SPF record with an include, and a DMARC record. All pass and nothing is listed,
// so that both nodes reach the same verdicts.
func (b *bench) warmDNS(ctx context.Context, r *report) error {
	dns, err := dnstest.Listen()
	if err != nil {
		return err
	}
	defer dns.Close()
	dns.Add(`*.example 86400 TXT "v=spf1 ip4:192.0.2.0/24 include:spf.provider.test -all"`,
		`spf.provider.test 86400 TXT "v=spf1 ip4:198.51.100.0/24 ip4:203.0.113.0/24 ip6:2001:db8::/32 ~all"`,
		`*. 86400 TXT "v=DMARC1; p=none; rua=mailto:reports@provider.test"`,
		"2.0.0.127.one.test A 127.0.0.2", "2.0.0.127.two.test A 127.0.0.2", "test.names.test A 127.0.1.2")

	plain, err := b.startMailkeep(ctx, true)
	if err != nil {
		return err
	}
	defer plain.stop()
	asking, err := b.startMailkeep(ctx, true, "MAILKEEP_DNS_SERVERS="+dns.Addr)
	if err != nil {
		return err
	}
	defer asking.stop()
	for zone, checks := range map[string]string{"one.test": "client", "two.test": "client", "names.test": "sender,link"} {
		if err := asking.post(ctx, "dnslists", fmt.Sprintf(`{"zone":%q,"checks":%q,"score":5}`, zone, checks)); err != nil {
			return err
		}
	}
	if err := new(series).run(ctx, asking.server, b.corpus, connections); err != nil {
		return err
	}
	warming := len(dns.Asked(""))
	all, err := b.interleave(ctx, plain.server, asking.server)
	if err != nil {
		return err
	}
	// Only the lists' test points should have been asked since.
	if later := len(dns.Asked("")) - warming; warming < 4*len(b.corpus) || later > warming/10 {
		return fmt.Errorf("the cache was not warm: %d questions to fill it, and %d afterwards", warming, later)
	}
	ratio := medianRatio(all[1].cpu, all[0].cpu)
	r.add("SPF, DMARC and three DNS lists, from the cache",
		fmt.Sprintf("%.2f times the CPU: %d µs against %d", ratio, median(all[1].cpu).Microseconds(), median(all[0].cpu).Microseconds()),
		"at most 1.25", ratio <= 1.25)
	return nil
}
