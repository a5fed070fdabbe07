package daemon

import (
	"context"
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/abuse/hostreport"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// NewComplaints returns the intake of complaints, for the daemon and for commands.
// A command has no live rules to bring up to date.
func NewComplaints(cfg config.Config, db *store.Store, now func() time.Time, log *slog.Logger) *complaint.Service {
	tickets := &desk.Service{Config: cfg, DB: db, Now: now, Log: log}
	return &complaint.Service{Config: cfg, DB: db, Desk: tickets, Now: now, Log: log, SyncRules: func(context.Context) {}}
}

func (d *Daemon) wireComplaints() {
	d.services.HostReports = &hostreport.Service{Rules: d.services.Rules, Live: d.rules, DB: d.db, Now: d.now}
	d.services.Complaints = NewComplaints(d.config, d.db, d.now, d.log)
	d.services.Complaints.SyncRules = d.services.Rules.SyncRules
	d.services.Throttles = newThrottles(d.services.Usage, d.services.Complaints.Desk)
	d.recorder.Intake = currentIntake{d}
}

func (d *Daemon) newInbox(complaints *complaint.Service) *complaint.Inbox {
	backlog := func() int64 { return d.journal.Stats().PendingBytes }
	return &complaint.Inbox{Service: complaints, Append: d.recorder.File, Backlog: backlog}
}
