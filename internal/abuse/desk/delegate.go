package desk

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"

	"github.com/google/uuid"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// CallKind is the outbox's kind for calls to other desks.
const CallKind = "delegation"

// Purpose is why another desk is called.
type Purpose string

// The purposes. The child is the desk of a ticket's contact, and the parent the
// desk that delegated the ticket.
const (
	PassIncident Purpose = "incident"
	TellChild    Purpose = "syncstatus"
	TellParent   Purpose = "synccontactstatus"
)

// Call is one call to another desk in the outbox. It carries the status that
// the ticket has when it is made, so a retry cannot bring back an older one.
type Call struct {
	Purpose   Purpose `json:"purpose"`
	TicketID  int64   `json:"ticket_id"`
	ContactID int64   `json:"contact_id,omitempty"` // of the child
	EventID   int64   `json:"event_id,omitempty"`
	Type      string  `json:"type,omitempty"` // of the incident
}

// delegate queues a call to the desk of a ticket's contact, if it has one and its account is enabled.
// Another desk takes no incident without an address.
func (s *Service) delegate(ctx context.Context, tx *store.Store, t store.Ticket, contact store.Contact, call Call) error {
	if !contact.Delegates() || t.IP == "" {
		return nil
	}
	if enabled, err := enabledSides(ctx, tx, t, []store.Side{store.IPSide}); len(enabled) == 0 {
		return err
	}
	call.ContactID = contact.ID
	return s.queueCall(ctx, tx, contact.APIHost, call)
}

func (s *Service) queueCall(ctx context.Context, tx *store.Store, target string, call Call) error {
	u, err := url.Parse(target)
	if err != nil {
		return errors.New("the address of another desk is malformed") // err would quote it
	}
	return outbox.Add(ctx, tx, s.Now(), outbox.Item{
		Kind: CallKind, Queue: u.Host, Topic: string(call.Purpose), Payload: call, NotBefore: s.Now().Add(s.Config.Tickets.DelegationDelay),
	})
}

// child returns the contact that a ticket is with, or the zero Contact. A
// ticket that merely names another account's contact has none.
func child(ctx context.Context, tx *store.Store, t store.Ticket) (store.Contact, error) {
	contact, err := tx.Contacts.ByReference(ctx, t.IPContact.Reference)
	if errors.Is(err, store.ErrNotFound) || err == nil && (contact.AccountID != t.IPContact.AccountID || t.EventCount == 0) {
		return store.Contact{}, nil
	}
	return contact, err
}

// syncStatus tells the desks above and below of a new status.
func (s *Service) syncStatus(ctx context.Context, tx *store.Store, t store.Ticket) error {
	contact, err := child(ctx, tx, t)
	if err != nil {
		return err
	}
	if err := s.delegate(ctx, tx, t, contact, Call{Purpose: TellChild, TicketID: t.ID}); err != nil {
		return err
	}
	if t.RemoteAPIURL == "" || t.RemoteAPIToken == "" {
		return nil
	}
	return s.queueCall(ctx, tx, t.RemoteAPIURL, Call{Purpose: TellParent, TicketID: t.ID})
}

// ErrNoMatch is the store.ErrNotFound of a sync.
var ErrNoMatch = fmt.Errorf("no ticket here matches the one sent: %w", store.ErrNotFound)

// Peer is who asks for a sync: an actor, or the holder of one ticket's api_token.
type Peer struct {
	access.Actor
	TicketID int64 // of that one ticket
}

// PeerHolding returns the holder of a ticket's api_token, or store.ErrNotFound.
func (s *Service) PeerHolding(ctx context.Context, token string) (Peer, error) {
	if uuid.Validate(token) != nil {
		return Peer{}, store.ErrNotFound
	}
	if err := s.DB.Ping(ctx); err != nil {
		return Peer{}, err
	}
	t, err := s.DB.Tickets.ByToken(ctx, token)
	if err == nil {
		err = checkEnabled(ctx, s.DB, t, store.IPSide)
	}
	return Peer{Actor: access.Actor{Name: fmt.Sprintf("token of ticket %d", t.ID)}, TicketID: t.ID}, err
}

func (p Peer) reaches(t store.Ticket) bool {
	if p.TicketID != 0 {
		return p.TicketID == t.ID
	}
	return t.BelongsTo(p.AccountID)
}

// SyncInput is what counts of the ticket that another desk sends.
type SyncInput struct {
	Status         input.Field[string] `field:"status_id"`
	APIToken       input.Field[string] `field:"api_token"`
	RemoteTicketID input.Field[int64]  `field:"remote_ticket_id"`
}

// SyncStatus takes the status of the parent's ticket for the one delegated from it.
func (s *Service) SyncStatus(ctx context.Context, peer Peer, in SyncInput) (store.Case, error) {
	problems := &input.Problems{}
	input.Require(problems, "api_token", in.APIToken, true)
	find := func(tx *store.Store) ([]store.Ticket, error) { return tx.Tickets.DelegatedWith(ctx, in.APIToken.Value) }
	return s.sync(ctx, peer, problems, in, find, func(tx *store.Store, t *store.Ticket, status store.TicketStatus) (string, error) {
		contact, err := child(ctx, tx, *t)
		if t.Status = status; !contact.Delegates() {
			t.ContactStatus = asContactStatus(status)
		}
		return "The desk that delegated this ticket has set it to " + string(status) + ".", err
	})
}

// SyncContactStatus takes the status of the child's ticket for the contact's status.
func (s *Service) SyncContactStatus(ctx context.Context, peer Peer, in SyncInput) (store.Case, error) {
	problems := &input.Problems{}
	input.Require(problems, "remote_ticket_id", in.RemoteTicketID, true)
	find := func(tx *store.Store) ([]store.Ticket, error) {
		t, err := tx.Tickets.Get(ctx, in.RemoteTicketID.Value)
		return []store.Ticket{t}, err
	}
	return s.sync(ctx, peer, problems, in, find, func(_ *store.Store, t *store.Ticket, status store.TicketStatus) (string, error) {
		t.ContactStatus = asContactStatus(status)
		return "The contact's own desk has set its ticket to " + string(status) + ".", nil
	})
}

func (s *Service) sync(ctx context.Context, peer Peer, problems *input.Problems, in SyncInput, find func(*store.Store) ([]store.Ticket, error),
	apply func(*store.Store, *store.Ticket, store.TicketStatus) (note string, err error),
) (result store.Case, err error) {
	if err := peer.HasScope(store.AdminScope); err != nil && peer.TicketID == 0 {
		return result, err
	}
	var status store.TicketStatus
	input.RequiredChoice(problems, "status_id", in.Status, &status, Statuses()...)
	if err := problems.Err(); err != nil {
		return result, err
	}
	err = s.DB.Tickets.Change(ctx, func(tx *store.Store) error {
		found, err := find(tx)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
		i := slices.IndexFunc(found, peer.reaches)
		if err != nil || i < 0 {
			return ErrNoMatch
		}
		t := found[i]
		note, err := apply(tx, &t, status)
		if err == nil {
			_, err = s.addNote(ctx, tx, &t, store.Note{Submitter: "AbuseIO", Text: note, Hidden: true})
		}
		if err == nil {
			err = s.save(ctx, tx, &t, found[i])
		}
		if err == nil {
			err = peer.Audit(ctx, tx, s.Now(), access.Change{Action: "sync", Object: "ticket", ID: t.ID, Details: updateOf(found[i], t)})
		}
		if err != nil {
			return err
		}
		if peer.TicketID != 0 {
			// The holder is a customer, who may see neither notes nor tokens.
			result = store.Case{Ticket: t.SeenBy(t.IPContact.AccountID).WithoutSecrets()}
			return nil
		}
		result, err = tx.Tickets.Case(ctx, t)
		result = ShownTo(peer.Actor, result)
		return err
	})
	return result, err
}

func asContactStatus(status store.TicketStatus) store.TicketStatus {
	switch status {
	case store.TicketIgnored:
		return store.TicketIgnored
	case store.TicketClosed, store.TicketResolved:
		return store.TicketResolved
	}
	return store.TicketOpen
}
