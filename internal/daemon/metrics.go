package daemon

import (
	"net/http"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/daemon/metrics"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

func (d *Daemon) newMetrics(cfg config.Config) http.Handler {
	// A Redis that is not configured is neither up nor down.
	checks := slices.DeleteFunc(d.healthChecks(), func(check services.HealthCheck) bool {
		return strings.HasPrefix(check.Part, "redis") && d.config.Redis == ""
	})
	return metrics.Handler(metrics.Node{
		Version: d.Version, Enforcing: cfg.Mode == "enforce", Checks: checks, Mail: d.mail, Milter: d.milter.Stats,
		Journal: d.journal.Stats, JournalSize: d.config.Journal.MaxSize, Rules: d.rules, DB: d.db, Now: d.now, Log: d.log,
		DNS: d.dns,
	})
}
