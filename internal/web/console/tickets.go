package console

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func (c *console) ticketRoutes() {
	c.read("GET /desk/tickets", listing("tickets", c.Desk.Tickets))
	c.read("GET /desk/tickets/{id}", c.ticket)
	c.write("POST /desk/tickets/{id}/status", c.onTicket("Changed the status.", c.setTicketStatus))
	c.write("POST /desk/tickets/{id}/notes", c.onTicket("Added the note.", c.addNote))
	c.write("POST /desk/tickets/{id}/notify", c.onTicket("The ticket’s contacts are being mailed.", c.notifyContacts))
}

// ticket is the data of a ticket's page.
type ticket struct {
	store.Case
	Addressees []string // of its mail
	SelfHelp   string   // the owner's link, which only an admin is shown
}

// LatestEvents returns a page of events, newest first.
func (t ticket) LatestEvents() []store.TicketEvent {
	latest := slices.Clone(t.Events[max(0, len(t.Events)-rowsPerPage):])
	slices.Reverse(latest)
	return latest
}

func (c *console) ticket(v *visit) error {
	found, err := namedFor(v, c.Desk.Ticket)
	if err != nil {
		return err
	}
	t := ticket{Case: found}
	if t.Addressees, err = c.Desk.Addressees(v.Context(), found.Ticket); err != nil {
		return err
	}
	if found.IPContact.SelfHelpToken != "" {
		t.SelfHelp = desk.SelfHelpLink(v.BaseURL(), found.Ticket, store.IPSide)
	}
	v.form.Set("status_id", string(found.Status))
	return v.render("ticket", t)
}

// onTicket makes a change, and comes back to the ticket.
func (c *console) onTicket(says string, change func(v *visit, id int64) error) handler {
	return func(v *visit) error {
		id, err := v.id()
		if err != nil {
			return err
		}
		if err := change(v, id); v.mistaken(err) {
			return c.ticket(v)
		} else if err != nil {
			return err
		}
		return v.done(fmt.Sprintf("/desk/tickets/%d", id), notice{Text: says})
	}
}

func (c *console) setTicketStatus(v *visit, id int64) error {
	in, err := posted[desk.TicketInput](v)
	if err == nil {
		_, err = c.Desk.UpdateTicket(v.Context(), v.Actor, id, desk.TicketInput{Status: in.Status})
	}
	return err
}

func (c *console) addNote(v *visit, id int64) error {
	in, err := posted[desk.NoteInput](v)
	if err == nil {
		in.TicketID, in.Submitter = input.Of(id), input.Of(v.Actor.Name)
		in.Hidden = input.Of(in.Hidden.Or(true)) // the contact may be the accused
		_, err = c.Desk.CreateNote(v.Context(), v.Actor, in)
	}
	return err
}

func (c *console) notifyContacts(v *visit, id int64) error {
	_, err := c.Desk.Notify(v.Context(), v.Actor, id)
	if errors.Is(err, desk.ErrNotNotified) {
		return input.Invalid("notify", "%v", err)
	}
	return err
}

// ticketTone returns the class that colours a status.
func ticketTone(status store.TicketStatus) string {
	return map[store.TicketStatus]string{store.TicketOpen: "tag", store.TicketEscalated: "reject", store.TicketResolved: "accept"}[status]
}
