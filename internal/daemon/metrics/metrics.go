// Package metrics describes one node to Prometheus.
//
// Every label takes its values from a fixed list, so neither mail nor rules can
// add a series. Mail pays for a few atomic additions; the rest is read when
// Prometheus asks.
package metrics

import (
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mailkeep/mailkeep/internal/mail/check"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/services"
	"github.com/mailkeep/mailkeep/milter"
)

const prefix = "mailkeep_"

// Node is what a scrape reads. Only DB may keep it waiting.
type Node struct {
	Version     string
	Enforcing   bool
	Checks      []services.HealthCheck
	Mail        *Mail
	Milter      func() milter.Stats
	Journal     func() journal.Stats
	JournalSize int64
	Rules       *liverules.Live
	DB          *store.Store
	DNS         *check.DNS // nil without dns.servers
	Now         func() time.Time
	Log         *slog.Logger
}

// Handler serves the metrics of a node, to whoever reaches it.
func Handler(node Node) http.Handler {
	registry := prometheus.NewRegistry()
	prometheus.WrapRegistererWithPrefix(prefix, registry).MustRegister(
		node.Mail.messages, node.Mail.threats, node.Mail.scanTime, node.Mail.ruleTimeouts,
		prometheus.CollectorFunc(node.collectState),
		prometheus.CollectorFunc(node.collectDNS),
		stored(node),
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		ErrorHandling: promhttp.ContinueOnError,
		ErrorLog:      slog.NewLogLogger(node.Log.Handler(), slog.LevelWarn),
	})
}

// scrape takes figures that are counted elsewhere.
type scrape chan<- prometheus.Metric

func (s scrape) gauge(name, help string, value float64, labels prometheus.Labels) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, labels), prometheus.GaugeValue, value)
}

func (s scrape) counter(name, help string, value float64) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, nil), prometheus.CounterValue, value)
}
