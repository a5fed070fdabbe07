// Package health says whether a daemon can filter mail, and what ails it.
package health

import "sync/atomic"

// Status is the state of the whole daemon.
type Status string

// The states. Mail is filtered in all but Stopping.
const (
	OK       Status = "ok"
	Degraded Status = "degraded"
	Stopping Status = "stopping"
)

// Check is one thing that the daemon depends on.
type Check struct {
	Part string
	// Effect says what the failure means. It is shown without a token.
	Effect string
	// Err returns the current failure, without waiting for anything.
	Err func() error
}

// Cause is a check that fails.
type Cause struct {
	Part   string `json:"part"`
	Effect string `json:"effect"`
	// Err may name hosts and paths, so it is only for those who have signed in.
	Err error `json:"-"`
}

// Report is the answer to a probe.
type Report struct {
	Status Status  `json:"status"`
	Causes []Cause `json:"causes,omitempty"`
}

// Monitor is safe for concurrent use.
type Monitor struct {
	Checks   []Check
	stopping atomic.Bool
}

// Stop notes that the daemon takes no new mail.
func (m *Monitor) Stop() { m.stopping.Store(true) }

// Report runs the checks.
func (m *Monitor) Report() Report {
	report := Report{Status: OK}
	for _, check := range m.Checks {
		if err := check.Err(); err != nil {
			report.Status, report.Causes = Degraded, append(report.Causes, Cause{Part: check.Part, Effect: check.Effect, Err: err})
		}
	}
	if m.stopping.Load() {
		report.Status = Stopping
	}
	return report
}
