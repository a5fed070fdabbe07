package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mailkeep/mailkeep/internal/mail/dnslist"
)

// collectDNS counts the lists and names none, since a zone may hold a paid key.
func (n Node) collectDNS(out chan<- prometheus.Metric) {
	if n.DNS == nil {
		return
	}
	s, stats := scrape(out), n.DNS.Resolver.Stats()
	lookups := prometheus.NewDesc("dns_lookups_total", "DNS look-ups, by how they ended.", []string{"result"}, nil)
	results := map[string]uint64{"cached": stats.Cached, "answered": stats.Answered, "failed": stats.Failed, "skipped": stats.Skipped}
	for result, count := range results {
		out <- prometheus.MustNewConstMetric(lookups, prometheus.CounterValue, float64(count), result)
	}
	s.gauge("dns_cache_bytes", "The estimated size of the cached DNS answers.", float64(stats.CacheBytes), nil)

	lists := map[dnslist.State]float64{dnslist.OK: 0, dnslist.Untested: 0, dnslist.SetAside: 0}
	for _, list := range n.Rules.Current().DNSLists {
		lists[n.DNS.Lists.Health(&list).State]++
	}
	for state, count := range lists {
		s.gauge("dns_lists", "DNS lists that are turned on, by their health.", count, prometheus.Labels{"health": string(state)})
	}
}
