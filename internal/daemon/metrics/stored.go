package metrics

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// queryTimeout is how long a scrape waits for all its queries together.
const queryTimeout = time.Second

// stored reports figures from the database. While that is down or slow they are
// left out, since an old figure would pass for a current one.
type stored Node

// Describe promises nothing, which spares the start a round of queries.
func (stored) Describe(chan<- *prometheus.Desc) {}

func (n stored) Collect(out chan<- prometheus.Metric) {
	if n.Rules.DatabaseErr() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), queryTimeout)
	defer cancel()
	for _, collect := range []func(context.Context, scrape) error{n.outbox, n.throttles, n.trimmedReports, n.rules} {
		if err := collect(ctx, out); err != nil {
			n.Log.Warn("the metrics lack some figures from the database", "error", err)
			return
		}
	}
}

func (n stored) outbox(ctx context.Context, s scrape) error {
	pending, err := n.DB.Outbox.Pending(ctx)
	if err == nil {
		s.gauge("outbox_pending_deliveries", "Webhooks, notifications and look-ups that are not finished.", float64(pending), nil)
	}
	return err
}

func (n stored) throttles(ctx context.Context, s scrape) error {
	throttles, err := n.DB.Rules.Throttles(ctx)
	held := map[model.Sender]bool{}
	for _, throttle := range throttles {
		if throttle.InForce(n.Now()) {
			held[throttle.Sender()] = true
		}
	}
	if err == nil {
		s.gauge("throttled_logins", "Logins, programs and clients that are throttled or suspended.", float64(len(held)), nil)
	}
	return err
}

func (n stored) trimmedReports(ctx context.Context, s scrape) error {
	trimmed, err := n.DB.Complaints.TrimmedTotal(ctx)
	if err == nil {
		s.counter("reports_trimmed_total", "Reports of which only the start was kept, because they were past a budget.", float64(trimmed))
	}
	return err
}

func (n stored) rules(ctx context.Context, s scrape) error {
	report := func(kind string, count int64) {
		s.gauge("rules", "Rules that are turned on and have not expired.", float64(count), prometheus.Labels{"kind": kind})
	}
	words, err := n.DB.Rules.CountLiveBadwords(ctx, model.At(n.Now()))
	if err != nil {
		return err
	}
	report("badword", words)

	limits, err := n.DB.Rules.ActiveLimits(ctx)
	if err != nil {
		return err
	}
	report("limit", int64(len(limits)))

	for kind, list := range map[string]store.ListName{"blocklist": store.Blocklist, "allowlist": store.Allowlist} {
		entries, err := n.DB.Rules.CountLiveEntries(ctx, list, model.At(n.Now()))
		if err != nil {
			return err
		}
		report(kind, entries)
	}
	return nil
}
