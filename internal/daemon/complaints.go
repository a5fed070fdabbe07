package daemon

import (
	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/abuse/hostreport"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/recorder"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// NewComplaints returns the intake of complaints, for the daemon and for commands.
func NewComplaints(a *manage.Service) *complaint.Service {
	tickets := &desk.Service{Config: a.Config, DB: a.DB, Now: a.Now, Log: a.Log}
	return &complaint.Service{Config: a.Config, DB: a.DB, Desk: tickets, Now: a.Now, Log: a.Log, SyncRules: a.SyncRules}
}

func (d *Daemon) wireComplaints() {
	d.services.HostReports = &hostreport.Service{Admin: d.services.Admin}
	d.services.Complaints = NewComplaints(d.services.Admin)
	d.ledger.Intake = d.services.Complaints
}

// inbox is the milter's way in, which goes by the journal.
type inbox struct {
	complaints *complaint.Service
	ledger     *recorder.Ledger
}

func (i inbox) ReadMail(raw []byte) store.RawComplaint { return i.complaints.ReadMail(raw) }

func (i inbox) StoreComplaint(f store.RawComplaint) error { return i.ledger.File(f) }
