package daemon

import (
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/stats"
	"github.com/mailkeep/mailkeep/internal/mail/threatlog"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// wireMailServices builds the operations on rules, and those that show what the rules did.
func (d *Daemon) wireMailServices() {
	s := &d.services
	judge := NewJudge(d.config, d.dns, d.classifier)
	s.Rules = &manage.Service{
		Config: d.config, DB: d.db, Now: d.now, Log: d.log,
		Rules: d.rules, Classifier: d.classifier, Judge: func() *filter.Judge { return judge },
	}
	s.Learning = NewLearning(s.Rules)
	s.Usage = &usage.Service{Live: d.rules, Limiter: d.limiter, Site: judge.Site, Rules: s.Rules, Now: d.now, Log: d.log}
	s.Threats = threatlog.Service{Threats: d.db.Threats, Site: s.Rules.Site()}
	s.Messages = NewMessageLog(d.config, d.db)
	d.recorder.Terms = s.Messages.Names.Terms
	s.Audit = access.AuditLog{Entries: d.db.Audit}
	s.Stats = NewStats(d.config, d.db, d.now)
}

// NewStats returns the service that sums up the mail, for the daemon or a command.
func NewStats(cfg config.Config, db *store.Store, now func() time.Time) *stats.Service {
	return &stats.Service{
		Mode: cfg.Mode, Rules: db.Rules, Threats: db.Threats, Hourly: db.Traffic, Abuses: db.Complaints, Held: db.Held, Now: now,
		Spared: NewComplaints(cfg, db, now, slog.New(slog.DiscardHandler)).WouldBeThrottled,
	}
}
