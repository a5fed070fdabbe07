package daemon

import (
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/stats"
	"github.com/mailkeep/mailkeep/internal/mail/threatlog"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
)

// wireMailServices builds the operations on rules, and those that show what the rules did.
func (d *Daemon) wireMailServices() {
	s := &d.services
	judge := NewJudge(d.config, d.dns)
	s.Rules = &manage.Service{Config: d.config, DB: d.db, Now: d.now, Log: d.log, Rules: d.rules, Judge: func() *filter.Judge { return judge }}
	s.Usage = &usage.Service{Live: d.rules, Limiter: d.limiter, Site: judge.Site, Rules: s.Rules, Now: d.now, Log: d.log}
	s.Threats = threatlog.Service{Threats: d.db.Threats}
	s.Audit = access.AuditLog{Entries: d.db.Audit}
	s.Stats = &stats.Service{
		Mode: d.config.Mode, Rules: d.db.Rules, Threats: d.db.Threats, Hourly: d.db.Traffic, Abuses: d.db.Complaints, Now: d.now,
	}
}
