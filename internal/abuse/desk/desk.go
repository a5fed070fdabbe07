// Package desk turns incidents into tickets, and holds what operators, contacts
// and other desks do to those, each operation once for the API and the console.
//
// Nothing here waits for the network. Look-ups, mail and calls to other desks
// go into the outbox, in the transaction that causes them.
package desk

import (
	"context"
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Service runs the operations. It needs no daemon.
type Service struct {
	Config config.Config
	DB     *store.Store
	Now    func() time.Time
	Log    *slog.Logger
}

// submitter signs the notes that the desk writes itself.
const submitter = "mailkeep"

// open stores a new ticket, with tokens of its own, and tells subscribers.
func (s *Service) open(ctx context.Context, tx *store.Store, t *store.Ticket) error {
	now := model.At(s.Now())
	t.ID, t.CreatedAt, t.QuietSince = 0, now, now
	for _, side := range store.Sides() {
		t.RenewTokens(side)
	}
	if err := s.save(ctx, tx, t, *t); err != nil {
		return err
	}
	return event.Publish(ctx, tx, now.Time, event.Event{Name: event.TicketOpened, CreatedAt: now.Time, Data: event.Summarize(*t)})
}

// save stores a ticket that was as before, and sets off what follows
// from its new state. Every change to a ticket ends here.
func (s *Service) save(ctx context.Context, tx *store.Store, t *store.Ticket, before store.Ticket) error {
	now := model.At(s.Now())
	if before.Status == store.TicketClosed && t.Status != store.TicketClosed {
		t.QuietSince = now // or it would be closed again at once
	}
	lockOutFormerOwners(t, before)
	t.UpdatedAt, t.NotifyAt = now, s.nextMail(*t, now.Time)
	if err := tx.Tickets.Save(ctx, t); err != nil || t.Status == before.Status {
		return err
	}
	return s.syncStatus(ctx, tx, *t)
}
