package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
)

// Mail counts what the filter does. It is safe for concurrent use.
type Mail struct {
	messages, threats *prometheus.CounterVec
	scanTime          prometheus.Histogram
	ruleTimeouts      prometheus.Counter

	// All series exist from the start, so that increase() sees the first message of each.
	byVerdict map[verdict]prometheus.Counter
	byThreat  map[model.ThreatType]prometheus.Counter
}

type verdict struct {
	action    model.Action
	fromLogin bool
}

// NewMail returns counters at zero.
func NewMail() *Mail {
	m := &Mail{
		messages: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "messages_total", Help: "Messages by verdict, and by whether their sender had signed in.",
		}, []string{"action", "origin"}),
		threats: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "threats_total", Help: "Messages with a hit, by the type of the deciding one.",
		}, []string{"type"}),
		scanTime: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "scan_duration_seconds", Help: "The time from the end of a message to its verdict.",
			Buckets: []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10},
		}),
		ruleTimeouts: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "rule_timeouts_total", Help: "Times that a regex badword ran out of time on a message.",
		}),
		byVerdict: map[verdict]prometheus.Counter{},
		byThreat:  map[model.ThreatType]prometheus.Counter{},
	}
	for _, action := range []model.Action{model.Accept, model.Tag, model.Quarantine, model.Defer, model.Reject} {
		m.byVerdict[verdict{action, true}] = m.messages.WithLabelValues(string(action), "login")
		m.byVerdict[verdict{action, false}] = m.messages.WithLabelValues(string(action), "other")
	}
	for _, threat := range model.ThreatTypes() {
		m.byThreat[threat] = m.threats.WithLabelValues(string(threat))
	}
	return m
}

// Observe counts one message.
func (m *Mail) Observe(message filter.Summary) {
	if counter, ok := m.byVerdict[verdict{message.Action, message.FromLogin}]; ok {
		counter.Inc()
	}
	if counter, ok := m.byThreat[message.Threat]; ok {
		counter.Inc()
	}
	if message.Scanned {
		m.scanTime.Observe(message.ScanTime.Seconds())
	}
	if message.Timeouts > 0 {
		m.ruleTimeouts.Add(float64(message.Timeouts))
	}
}
