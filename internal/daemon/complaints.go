package daemon

import (
	"github.com/mailkeep/mailkeep/internal/admin"
	"github.com/mailkeep/mailkeep/internal/complaint"
	"github.com/mailkeep/mailkeep/internal/hostreport"
	"github.com/mailkeep/mailkeep/internal/ledger"
	"github.com/mailkeep/mailkeep/internal/store"
)

// NewComplaints returns the intake of complaints, for the daemon and for commands.
func NewComplaints(a *admin.Service) (*complaint.Service, error) {
	return &complaint.Service{Config: a.Config, DB: a.DB, Now: a.Now, Log: a.Log, SyncRules: a.SyncRules}, nil
}

func (d *Daemon) wireComplaints() (err error) {
	d.services.HostReports = &hostreport.Service{Admin: d.services.Admin}
	d.services.Complaints, err = NewComplaints(d.services.Admin)
	d.ledger.Intake = d.services.Complaints
	return err
}

// inbox is the milter's way in, which goes by the journal.
type inbox struct {
	complaints *complaint.Service
	ledger     *ledger.Ledger
}

func (i inbox) ReadMail(raw []byte) store.Filing { return i.complaints.ReadMail(raw) }

func (i inbox) File(f store.Filing) error { return i.ledger.File(f) }
