package desk

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// This file keeps apart the accounts that share a ticket. The system account
// sees and changes everything.

var (
	errNotOwnSide = fmt.Errorf("%w: only the system account may change another account's contact, or whom or what a ticket is about",
		access.ErrForbidden)
	errSharedTicket = fmt.Errorf("%w: another account has a contact on this ticket, so only the system account may delete it",
		access.ErrForbidden)
)

// ShownTo returns what an actor may see of a ticket. Every reply passes through it.
func ShownTo(actor access.Actor, c store.Case) store.Case {
	if actor.Scope != store.AdminScope {
		c.Ticket = c.WithoutSecrets()
	}
	if actor.IsSystem() {
		return c
	}
	c.Notes = slices.DeleteFunc(slices.Clone(c.Notes), func(note store.Note) bool {
		return note.Hidden || isOthersReply(c.Ticket, note, actor.AccountID)
	})
	if c.IPContact.AccountID != actor.AccountID {
		c.Seen = store.ByParty[[]string]{}
	}
	c.Ticket = c.SeenBy(actor.AccountID)
	return c
}

// isOthersReply reports whether another account's contact wrote a note.
func isOthersReply(t store.Ticket, note store.Note, accountID int64) bool {
	return slices.ContainsFunc(store.Sides(), func(side store.Side) bool {
		return note.Submitter == signature(side) && t.Contact(side).AccountID != accountID
	})
}

// sidesOf returns the sides of a ticket that an actor may act on.
func sidesOf(actor access.Actor, t store.Ticket) []store.Side {
	return slices.DeleteFunc(store.Sides(), func(side store.Side) bool {
		return !actor.IsSystem() && t.Contact(side).AccountID != actor.AccountID
	})
}

// applyAsAccount applies an ordinary account's input to the ticket as that
// account sees it. A ticket may thus be sent back as it was read, and a guess at
// a hidden value is refused whether it is right or wrong.
func (in TicketInput) applyAsAccount(ctx context.Context, tx *store.Store, actor access.Actor, t *store.Ticket) error {
	seen, own := t.SeenBy(actor.AccountID), sidesOf(actor, *t)
	edited := seen
	if err := in.apply(ctx, tx, &edited, own); err != nil {
		return err
	}
	for _, side := range store.Sides() {
		if !slices.Contains(own, side) && !in.contact(side).matches(*seen.Contact(side)) {
			return errNotOwnSide
		}
	}
	// With the rest, an account could draw other customers' incidents to its own ticket.
	allowed := seen
	copyEditable(&allowed, edited, own)
	if allowed != edited {
		return errNotOwnSide
	}
	copyEditable(t, edited, own)
	return nil
}

// copyEditable copies what an account that owns these sides may change.
func copyEditable(to *store.Ticket, from store.Ticket, own []store.Side) {
	to.Status, to.ContactStatus, to.Type = from.Status, from.ContactStatus, from.Type
	for _, side := range own {
		contact, edited := to.Contact(side), *from.Contact(side)
		edited.AccountID, edited.Reference = contact.AccountID, contact.Reference
		*contact = edited
	}
	if !to.IsShared(to.Contact(own[0]).AccountID) { // these decide when both sides are mailed
		to.LastNotifyCount, to.LastNotifyTimestamp = from.LastNotifyCount, from.LastNotifyTimestamp
	}
}

// checkEnabled returns store.ErrNotFound if the account of one side is disabled,
// which stops that side's tokens.
func checkEnabled(ctx context.Context, db *store.Store, t store.Ticket, side store.Side) error {
	account, err := db.Contacts.Account(ctx, t.Contact(side).AccountID)
	if err == nil && account.Disabled {
		return store.ErrNotFound
	}
	return err
}

// enabledSides leaves out the sides of disabled accounts.
func enabledSides(ctx context.Context, db *store.Store, t store.Ticket, sides []store.Side) (enabled []store.Side, _ error) {
	for _, side := range sides {
		if err := checkEnabled(ctx, db, t, side); err == nil {
			enabled = append(enabled, side)
		} else if !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
	}
	return enabled, nil
}
