package desk

import (
	"context"
	"fmt"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// TicketQuery narrows the listing of tickets.
type TicketQuery struct {
	input.Search
	Status    input.Field[string] `field:"status"`
	Type      input.Field[string] `field:"type"`
	Class     input.Field[string] `field:"class"`
	Reference input.Field[string] `field:"reference"` // of the IP contact, such as a login
}

// Tickets lists the tickets of all accounts without their tokens, newest first.
// Whether an actor may read them is for the caller to check.
func (s *Service) Tickets(ctx context.Context, q TicketQuery, page store.Page) (store.Listing[store.Ticket], error) {
	listing, err := s.DB.Tickets.List(ctx, store.TicketFilter{
		Search: q.Text(), Status: store.TicketStatus(strings.ToUpper(q.Status.Value)), Type: strings.ToUpper(q.Type.Value),
		Class: q.Class.Value, Reference: q.Reference.Value,
	}, page)
	for i, t := range listing.Rows {
		listing.Rows[i] = t.WithoutSecrets()
	}
	return listing, err
}

// TicketOfComplaint returns the ticket on which an abuse record was filed, without its tokens.
func (s *Service) TicketOfComplaint(ctx context.Context, complaintID int64) (store.Ticket, error) {
	t, err := s.DB.Tickets.OfComplaint(ctx, complaintID)
	return t.WithoutSecrets(), err
}

// Ticket returns a ticket with its events and notes. To an actor of another
// account it does not exist, and only an admin sees its tokens.
func (s *Service) Ticket(ctx context.Context, actor access.Actor, id int64) (store.Case, error) {
	if err := actor.HasScope(store.AdminScope, store.ReadScope); err != nil {
		return store.Case{}, err
	}
	t, err := s.DB.Tickets.OfAccount(ctx, actor.AccountID, id)
	if err != nil {
		return store.Case{}, err
	}
	c, err := s.DB.Tickets.Case(ctx, t)
	return ShownTo(actor, c), err
}

// CreateTicket opens a ticket without events.
func (s *Service) CreateTicket(ctx context.Context, actor access.Actor, in TicketInput) (created store.Case, err error) {
	if err := actor.HasScope(store.AdminScope); err != nil {
		return created, err
	}
	err = s.DB.Tickets.Change(ctx, func(tx *store.Store) error {
		t := store.Ticket{ContactStatus: store.TicketOpen}
		if err := in.apply(ctx, tx, &t, store.Sides()); err != nil {
			return err
		}
		own := t.IPContact.AccountID == actor.AccountID && t.DomainContact.AccountID == actor.AccountID
		if !actor.IsSystem() && (!own || t.Remote != store.Remote{}) {
			return fmt.Errorf("%w: both contacts must be of this token's account, and the remote fields empty", access.ErrForbidden)
		}
		t.SubscriberID = subscriberOf(t)
		if err := s.open(ctx, tx, &t); err != nil {
			return err
		}
		if created, err = tx.Tickets.Case(ctx, t); err != nil {
			return err
		}
		return actor.Audit(ctx, tx, s.Now(), access.Change{Action: "create", Object: "ticket", ID: t.ID, Details: event.Summarize(t)})
	})
	return ShownTo(actor, created), err
}

// UpdateTicket changes the fields that the input has.
func (s *Service) UpdateTicket(ctx context.Context, actor access.Actor, id int64, in TicketInput) (store.Case, error) {
	return s.change(ctx, actor, id, func(tx *store.Store, t *store.Ticket) (access.Change, error) {
		before := *t
		var err error
		if actor.IsSystem() {
			err = in.apply(ctx, tx, t, store.Sides())
		} else {
			err = in.applyAsAccount(ctx, tx, actor, t)
		}
		if err != nil {
			return access.Change{}, err
		}
		if t.IPContact.Reference != before.IPContact.Reference {
			t.SubscriberID, t.ContractID = subscriberOf(*t), ""
		}
		return access.Change{Action: "update", Details: updateOf(before, *t)}, nil
	})
}

func updateOf(before, after store.Ticket) access.Update[event.TicketSummary] {
	return access.Update[event.TicketSummary]{Before: event.Summarize(before), After: event.Summarize(after)}
}

// change edits, saves and audits a ticket that the actor may change.
func (s *Service) change(ctx context.Context, actor access.Actor, id int64,
	edit func(*store.Store, *store.Ticket) (access.Change, error),
) (result store.Case, err error) {
	if err := actor.HasScope(store.AdminScope); err != nil {
		return result, err
	}
	err = s.DB.Tickets.Change(ctx, func(tx *store.Store) error {
		t, err := tx.Tickets.OfAccount(ctx, actor.AccountID, id)
		if err != nil {
			return err
		}
		before := t
		change, err := edit(tx, &t)
		if err != nil {
			return err
		}
		if err := s.save(ctx, tx, &t, before); err != nil {
			return err
		}
		if result, err = tx.Tickets.Case(ctx, t); err != nil {
			return err
		}
		change.Object, change.ID = "ticket", id
		return actor.Audit(ctx, tx, s.Now(), change)
	})
	return ShownTo(actor, result), err
}

// DeleteTicket removes a ticket with its events and notes, and returns it.
func (s *Service) DeleteTicket(ctx context.Context, actor access.Actor, id int64) (deleted store.Case, err error) {
	if err := actor.HasScope(store.AdminScope); err != nil {
		return deleted, err
	}
	err = s.DB.Tickets.Change(ctx, func(tx *store.Store) error {
		t, err := tx.Tickets.OfAccount(ctx, actor.AccountID, id)
		if err != nil {
			return err
		}
		if !actor.IsSystem() && t.IsShared(actor.AccountID) {
			return errSharedTicket
		}
		if deleted, err = tx.Tickets.Case(ctx, t); err != nil {
			return err
		}
		if err := tx.Tickets.Remove(ctx, id); err != nil {
			return err
		}
		return actor.Audit(ctx, tx, s.Now(), access.Change{Action: "delete", Object: "ticket", ID: id, Details: event.Summarize(t)})
	})
	return ShownTo(actor, deleted), err
}
