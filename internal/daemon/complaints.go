package daemon

import (
	"context"
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/abuse/hostreport"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/mail/recorder"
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
	d.ledger.Intake = d.services.Complaints
}

// inbox is the milter's way in, which goes by the journal.
type inbox struct {
	complaints *complaint.Service
	ledger     *recorder.Ledger
}

func (i inbox) ReadMail(raw []byte) store.RawComplaint { return i.complaints.ReadMail(raw) }

func (i inbox) StoreComplaint(f store.RawComplaint) error { return i.ledger.File(f) }
