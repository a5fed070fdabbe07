package metrics

import (
	"runtime"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// collectState reports what the node holds in memory.
func (n Node) collectState(out chan<- prometheus.Metric) {
	s := scrape(out)
	s.gauge("build_info", "Always 1. The labels name the build.", 1, prometheus.Labels{"version": n.Version, "goversion": runtime.Version()})
	s.gauge("enforcing", "1 in enforce mode, 0 in observe mode.", oneIf(n.Enforcing), nil)
	for _, check := range n.Checks {
		s.gauge("part_up", "1 while a part that the node depends on works.", oneIf(check.Err() == nil),
			prometheus.Labels{"part": strings.ReplaceAll(check.Part, " ", "_")})
	}
	if rules := n.Rules.Current(); rules != nil {
		s.gauge("rules_revision", "The revision of the rules in use. Nodes that are in step agree.", float64(rules.Revision), nil)
	}

	journal := n.Journal()
	s.gauge("journal_pending_records", "Records on local disk that have not reached the database.", float64(journal.PendingRecords), nil)
	s.gauge("journal_pending_bytes", "The size of the records that have not reached the database.", float64(journal.PendingBytes), nil)
	s.gauge("journal_max_bytes", "The size at which the journal drops records.", float64(n.JournalSize), nil)
	s.gauge("journal_set_aside_records", "Records that the database has refused, and that wait on local disk.", float64(journal.SetAside), nil)
	s.counter("journal_dropped_records_total", "Records lost to a full, failing or damaged journal.", float64(journal.Dropped))
	s.counter("journal_unlogged_messages_total", "Messages left out of the message log, since the journal was half full or failing.", float64(journal.LeftOut))

	milter := n.Milter()
	s.gauge("milter_open_connections", "Milter connections that are open.", float64(milter.Connections), nil)
	s.counter("milter_connections_total", "Milter connections served.", float64(milter.Accepted))
	s.counter("milter_refused_connections_total", "Milter connections closed because milter.max_connections were open.", float64(milter.Refused))
	s.counter("milter_protocol_errors_total", "Connections closed for not speaking the milter protocol.", float64(milter.ProtocolErrors))
	s.counter("milter_panics_total", "Faults in the filter. Each message concerned got the on_error action.", float64(milter.Panics))
	s.counter("milter_spool_failures_total", "Large messages kept in memory because the disk failed.", float64(milter.SpoolFailures))
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
