package services

import "sync/atomic"

// Status is the state of the whole daemon.
type Status string

// The states. Mail is filtered in all but Stopping.
const (
	OK       Status = "ok"
	Degraded Status = "degraded"
	Stopping Status = "stopping"
)

// HealthCheck is one thing that the daemon depends on.
type HealthCheck struct {
	Part string
	// Effect says what the failure means. It is shown without a token.
	Effect string
	// Err returns the current failure, without waiting for anything.
	Err func() error
	// PublicErr adds the failure to Effect. It must name no host or path.
	PublicErr bool
}

// Cause is a check that fails.
type Cause struct {
	Part   string `json:"part"`
	Effect string `json:"effect"`
	// Err may name hosts and paths, so it is only for those who have signed in.
	Err error `json:"-"`
}

// HealthReport is the answer to a probe.
type HealthReport struct {
	Status Status  `json:"status"`
	Causes []Cause `json:"causes,omitempty"`
}

// Health is safe for concurrent use.
type Health struct {
	Checks   []HealthCheck
	stopping atomic.Bool
}

// Stop notes that the daemon takes no new mail.
func (m *Health) Stop() { m.stopping.Store(true) }

// Report runs the checks.
func (m *Health) Report() HealthReport {
	report := HealthReport{Status: OK}
	for _, check := range m.Checks {
		if err := check.Err(); err != nil {
			if check.PublicErr {
				check.Effect += ": " + err.Error()
			}
			report.Status, report.Causes = Degraded, append(report.Causes, Cause{Part: check.Part, Effect: check.Effect, Err: err})
		}
	}
	if m.stopping.Load() {
		report.Status = Stopping
	}
	return report
}
