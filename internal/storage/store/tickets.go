package store

import (
	"cmp"
	"context"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Change runs work like Tx, as the only writer of tickets and of their
// owners. That is what makes one ticket of simultaneous reports.
func (s TicketStore) Change(ctx context.Context, work func(tx *Store) error) error {
	return s.locked(ctx, deskLock, work)
}

// TicketFilter narrows a listing. Empty fields are left out.
type TicketFilter struct {
	Search, Type, Class string
	Reference           string // of the IP contact
	Status              TicketStatus
}

// List lists tickets, newest first.
func (s TicketStore) List(ctx context.Context, f TicketFilter, page Page) (Listing[Ticket], error) {
	w := s.where().equal("status_id", string(f.Status)).equal("type_id", f.Type).equal("class_id", f.Class).equal("ip_contact_reference", f.Reference).
		contains(f.Search, "ip", "domain", "class_id", "ip_contact_reference", "ip_contact_name", "ip_contact_email", "domain_contact_name")
	return list[Ticket](ctx, s, "tickets", w, newestFirst, page)
}

// Get returns one ticket.
func (s TicketStore) Get(ctx context.Context, id int64) (Ticket, error) {
	return byID[Ticket](ctx, s, "tickets", id)
}

// OfAccount returns a ticket that an account may reach. To it, no other exists.
func (s TicketStore) OfAccount(ctx context.Context, accountID, id int64) (Ticket, error) {
	t, err := s.Get(ctx, id)
	if err == nil && !t.BelongsTo(accountID) {
		return Ticket{}, ErrNotFound
	}
	return t, err
}

// ByToken returns the ticket with this api_token.
func (s TicketStore) ByToken(ctx context.Context, token string) (Ticket, error) {
	w := s.where().compare("api_token", "=", token)
	return one[Ticket](ctx, s, "SELECT * FROM tickets"+w.String(), w.args...)
}

// DelegatedWith returns the tickets with this remote_api_token, newest first.
func (s TicketStore) DelegatedWith(ctx context.Context, token string) ([]Ticket, error) {
	w := s.where().compare("remote_api_token", "=", token)
	return all[Ticket](ctx, s, "SELECT * FROM tickets"+w.String()+" ORDER BY "+newestFirst, w.args...)
}

// OfComplaint returns the ticket on which an abuse record was filed.
func (s TicketStore) OfComplaint(ctx context.Context, complaintID int64) (Ticket, error) {
	return one[Ticket](ctx, s, "SELECT tickets.* FROM tickets JOIN ticket_events ON ticket_id = tickets.id WHERE complaint_id = ? LIMIT 1", complaintID)
}

// Like returns the tickets, other than closed ones, about the same
// address, domain, class and owner as t, newest first.
func (s TicketStore) Like(ctx context.Context, t Ticket) ([]Ticket, error) {
	tickets, err := all[Ticket](ctx, s, "SELECT * FROM tickets WHERE ip = ? AND ip_contact_reference = ? AND class_id = ? AND status_id <> ? ORDER BY "+newestFirst,
		t.IP, t.IPContact.Reference, t.Class, TicketClosed)
	// In SQL these would tempt SQLite to an index in which most tickets are alike.
	return slices.DeleteFunc(tickets, func(other Ticket) bool {
		return other.Domain != t.Domain || other.IPContact.AccountID != t.IPContact.AccountID
	}), err
}

// ticketBatch is how many tickets one transaction of a chore changes.
const ticketBatch = 100

// Quiet returns a batch of tickets that are not closed, and have been quiet since a time.
func (s TicketStore) Quiet(ctx context.Context, since model.Time) ([]Ticket, error) {
	return all[Ticket](ctx, s, "SELECT * FROM tickets WHERE status_id IN (?, ?, ?, ?) AND quiet_since <= ? LIMIT ?",
		TicketOpen, TicketEscalated, TicketResolved, TicketIgnored, since, ticketBatch)
}

// ToNotify returns a batch of tickets whose automatic mail is due.
func (s TicketStore) ToNotify(ctx context.Context, now model.Time) ([]Ticket, error) {
	return all[Ticket](ctx, s, "SELECT * FROM tickets WHERE notify_at <= ? ORDER BY notify_at LIMIT ?", now, ticketBatch)
}

// Save adds or updates a ticket.
func (s TicketStore) Save(ctx context.Context, t *Ticket) error {
	return s.save(ctx, "tickets", &t.ID, t)
}

// Remove deletes a ticket with its events and notes.
func (s TicketStore) Remove(ctx context.Context, id int64) error {
	return s.remove(ctx, "tickets", id)
}

// Event returns one event.
func (s TicketStore) Event(ctx context.Context, id int64) (TicketEvent, error) {
	return byID[TicketEvent](ctx, s, "ticket_events", id)
}

// Events lists the events of a ticket, newest first.
func (s TicketStore) Events(ctx context.Context, ticketID int64, page Page) (Listing[TicketEvent], error) {
	return list[TicketEvent](ctx, s, "ticket_events", s.where().add("ticket_id = ?", ticketID), "occurred DESC, id DESC", page)
}

// HasEvent reports whether a ticket has an event with this fingerprint.
func (s TicketStore) HasEvent(ctx context.Context, ticketID int64, fingerprint string) (bool, error) {
	events, err := s.count(ctx, "ticket_events", s.where().add("ticket_id = ? AND fingerprint = ?", ticketID, fingerprint))
	return events > 0, err
}

// AddEvent adds an event. The ticket's count is for the caller to raise.
func (s TicketStore) AddEvent(ctx context.Context, e *TicketEvent) (err error) {
	e.ID, err = s.insert(ctx, "ticket_events", e)
	return err
}

// Notes lists the notes of all tickets, oldest first.
func (s TicketStore) Notes(ctx context.Context, search string, page Page) (Listing[Note], error) {
	return list[Note](ctx, s, "ticket_notes", s.where().contains(search, "submitter", "body"), oldestFirst, page)
}

// VisibleNotes lists the notes that a ticket's contacts may see, newest first.
func (s TicketStore) VisibleNotes(ctx context.Context, ticketID int64, page Page) (Listing[Note], error) {
	return list[Note](ctx, s, "ticket_notes", s.where().add("ticket_id = ? AND NOT hidden", ticketID), newestFirst, page)
}

// Note returns one note.
func (s TicketStore) Note(ctx context.Context, id int64) (Note, error) {
	return byID[Note](ctx, s, "ticket_notes", id)
}

// AddNote adds a note. The ticket's count is for the caller to raise.
func (s TicketStore) AddNote(ctx context.Context, n *Note) (err error) {
	n.ID, err = s.insert(ctx, "ticket_notes", n)
	return err
}

// Case returns a ticket with its events, notes and resolver data.
func (s TicketStore) Case(ctx context.Context, t Ticket) (Case, error) {
	cases, err := s.cases(ctx, []Ticket{t})
	if err != nil {
		return Case{}, err
	}
	return cases[0], nil
}

func (s TicketStore) cases(ctx context.Context, tickets []Ticket) ([]Case, error) {
	cases, ids, byTicket := make([]Case, len(tickets)), make([]int64, len(tickets)), make(map[int64]*Case, len(tickets))
	for i, t := range tickets {
		cases[i] = Case{Ticket: t, Events: []TicketEvent{}, Notes: []Note{}, Seen: newByParty[[]string]()}
		ids[i], byTicket[t.ID] = t.ID, &cases[i]
	}
	events, err := byKeys[TicketEvent](ctx, s, "ticket_events", "ticket_id", ids)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(events, func(a, b TicketEvent) int {
		return cmp.Or(cmp.Compare(a.Timestamp, b.Timestamp), cmp.Compare(a.ID, b.ID))
	})
	for _, event := range events {
		c := byTicket[event.TicketID]
		c.Events = append(c.Events, event)
	}
	notes, err := byKeys[Note](ctx, s, "ticket_notes", "ticket_id", ids)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(notes, func(a, b Note) int { return cmp.Compare(a.ID, b.ID) })
	for _, note := range notes {
		c := byTicket[note.TicketID]
		c.Notes = append(c.Notes, note)
	}
	facts, err := byKeys[ticketFact](ctx, s, "ticket_facts", "ticket_id", ids)
	slices.SortFunc(facts, func(a, b ticketFact) int { return cmp.Compare(a.ID, b.ID) })
	for _, fact := range facts {
		seen := byTicket[fact.TicketID].Seen.of(fact.Party)
		seen[fact.Name] = append(seen[fact.Name], fact.Value)
	}
	return cases, err
}
