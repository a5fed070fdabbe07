package console

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/abuse/hostreport"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// evidenceShown is how many characters of a raw report its page holds.
const evidenceShown = 64 << 10

func (c *console) complaintRoutes() {
	for path, areReports := range map[string]bool{"/desk/complaints": true, "/desk/review": false} {
		c.read("GET "+path, listing(strings.TrimPrefix(path, "/desk/"), c.complaints(areReports)))
		c.read("GET "+path+"/{id}", c.complaint)
		c.read("GET "+path+"/{id}/evidence", c.evidence)
		c.write("POST "+path+"/{id}/delete", c.deleteComplaint(path))
	}
	c.read("GET /desk/hostnames", listing("hostnames", c.HostReports.Hosts))
	c.write("POST /desk/hostnames/{id}", c.decideOnHost)
}

// complaints lists the readable reports, or else the mail that is kept for review.
func (c *console) complaints(areReports bool) lister[complaint.Query, store.Complaint] {
	return func(ctx context.Context, q complaint.Query, page store.Page) (store.Listing[store.Complaint], error) {
		q.Recognized = input.Of(areReports)
		return c.Complaints.List(ctx, q, page)
	}
}

type complaintPage struct {
	store.RawComplaint
	TicketID int64
}

func (p complaintPage) Text() string { return model.Clip(string(p.Evidence), evidenceShown) }
func (p complaintPage) IsCut() bool  { return utf8.RuneCount(p.Evidence) > evidenceShown }

func (p complaintPage) CanTeach() bool {
	return p.IsReport() && complaint.ReportedMessage(p.RawComplaint) != nil
}

func (c *console) complaint(v *visit) error {
	found, err := namedFor(v, c.Complaints.Get)
	if err != nil {
		return err
	}
	ticket, err := c.Desk.TicketOfComplaint(v.Context(), found.ID)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	return v.render("complaint", complaintPage{found, ticket.ID})
}

// evidence sends the raw report as a download, which a browser does not render.
func (c *console) evidence(v *visit) error {
	found, err := namedFor(v, c.Complaints.Get)
	if err != nil {
		return err
	}
	if found.Evidence == nil {
		return store.ErrNotFound
	}
	v.attach(fmt.Sprintf("complaint-%d.eml", found.ID), "application/octet-stream")
	_, err = v.Write(found.Evidence)
	return err
}

func (c *console) deleteComplaint(listPath string) handler {
	return func(v *visit) error {
		id, err := v.id()
		if err != nil {
			return err
		}
		if err := c.Complaints.Delete(v.Context(), v.Actor, id); err != nil {
			return err
		}
		return v.done(listPath, notice{Text: "Deleted the record and its evidence."})
	}
}

func (c *console) decideOnHost(v *visit) error {
	id, err := v.id()
	if err != nil {
		return err
	}
	verdict, err := posted[hostreport.Verdict](v)
	if err != nil {
		return err
	}
	host, err := c.HostReports.Host(v.Context(), id)
	if err != nil {
		return err
	}
	blocklist := c.Rules.List(store.Blocklist)
	before, err := blocklist.Find(v.Context(), host.Hostname)
	if err != nil {
		return err
	}
	if host, err = c.HostReports.Decide(v.Context(), v.Actor, id, verdict); err != nil {
		return err
	}
	after, err := blocklist.Find(v.Context(), host.Hostname)
	if err != nil {
		return err
	}
	says := "Reports of %s are ignored. You can still ban it."
	if host.Status == hostreport.Banned {
		says = "Mail that links to %s is now refused."
	}
	return v.done("/desk/hostnames", notice{Text: fmt.Sprintf(says, host.Hostname), Undo: reversing(manage.ReversalsOf(before, after))})
}
