package desk

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Letter is what one contact may see of a ticket, on the self-help page and in
// mail. Operators' templates use the names of its fields.
type Letter struct {
	Number                int64
	Title, Class, Type    string
	Status, ContactStatus string
	IP, Domain            string
	About                 string // the address, else the domain, else the customer
	// Account is the login whose mail the ticket is about, if it is traced. Only its owner is told.
	Account string
	// Reported is whether others have complained of the account's mail, and not only the server.
	Reported      bool
	Name, Company string // of the contact, and of its account's brand
	EventCount    int64
	Events        []LetterEvent // the latest, newest first
	Notes         []LetterNote  // the latest, oldest first
}

// LetterEvent is one report.
type LetterEvent struct {
	Source, Time string
	Details      []Detail
}

// Detail is one value of an event's information.
type Detail struct{ Name, Value string }

// Label is the name in plain words.
func (d Detail) Label() string {
	return cmp.Or(map[string]string{
		"feedback_type": "Kind of report", "category": "Category", "original_mail_from": "Sent as", "message_id": "Message-ID",
		"queue_id": "Queue ID", "client_ip": "Sent from", "reported_domains": "Domains named",
	}[d.Name], d.Name)
}

// LetterNote is a note that is not hidden.
type LetterNote struct {
	Author, Time, Text string
	Own                bool // the reader wrote it
}

const letterTime = "2006-01-02 15:04 UTC"

// LetterFor returns a ticket as one side sees it, with at most so many events and notes.
func (s *Service) LetterFor(ctx context.Context, t store.Ticket, side store.Side, latest int) (Letter, error) {
	contact := t.Contact(side)
	brand, err := s.DB.Contacts.BrandOf(ctx, contact.AccountID)
	if err != nil {
		return Letter{}, err
	}
	letter := Letter{
		Number: t.ID, Title: ClassTitle(t.Class), Class: t.Class, Type: t.Type, Status: string(t.Status), ContactStatus: string(t.ContactStatus),
		IP: t.IP, Domain: t.Domain, About: cmp.Or(t.IP, t.Domain, contact.Name), Name: contact.Name, Company: brand.CompanyName, EventCount: t.EventCount,
	}
	events, err := s.DB.Tickets.Events(ctx, t.ID, store.Page{Limit: latest})
	if err != nil {
		return Letter{}, err
	}
	for _, e := range events.Rows {
		letter.Events = append(letter.Events, LetterEvent{Source: e.Source, Time: time.Unix(e.Timestamp, 0).UTC().Format(letterTime), Details: details(e.Information)})
	}
	if side == store.IPSide {
		if letter.Account, letter.Reported, err = s.accountIn(ctx, events.Rows); err != nil {
			return Letter{}, err
		}
	}
	notes, err := s.DB.Tickets.VisibleNotes(ctx, t.ID, store.Page{Limit: latest})
	for _, n := range slices.Backward(notes.Rows) {
		if isOthersReply(t, n, contact.AccountID) {
			continue
		}
		letter.Notes = append(letter.Notes, LetterNote{Author: n.Submitter, Time: n.CreatedAt.Format(letterTime), Text: n.Text, Own: n.Submitter == signature(side)})
	}
	return letter, err
}

// accountIn returns the login that a complaint among the latest events was traced to or, failing that, a throttle was for.
func (s *Service) accountIn(ctx context.Context, events []store.TicketEvent) (login string, reported bool, err error) {
	const enough = 10
	for _, e := range events[:min(len(events), enough)] {
		var throttled model.Sender
		if e.Source == submitter && json.Unmarshal([]byte(e.Information), &throttled) == nil && throttled.Key == model.LoginKey {
			login = cmp.Or(login, throttled.Value)
		}
		if e.ComplaintID == 0 {
			continue
		}
		c, err := s.DB.Complaints.Get(ctx, e.ComplaintID)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return "", false, err
		}
		if c.SendID != 0 && c.Login != "" {
			return c.Login, true, nil
		}
	}
	return login, false, nil
}

// details spreads out a JSON object, within a size that a page can show.
func details(information string) (all []Detail) {
	const mostDetails, longestValue = 50, 2000
	var fields map[string]json.RawMessage
	if json.Unmarshal([]byte(information), &fields) != nil {
		fields = map[string]json.RawMessage{"report": json.RawMessage(information)}
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		var text string
		if json.Unmarshal(fields[name], &text) != nil {
			text = string(fields[name])
		}
		if text != "" && len(all) < mostDetails {
			all = append(all, Detail{Name: model.Clip(name, 100), Value: model.Clip(text, longestValue)})
		}
	}
	return all
}
