package desk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const sweepEvery = 500 * time.Millisecond

// Run sweeps until ctx ends. Several nodes may do so at once.
func (s *Service) Run(ctx context.Context) {
	var loggedAt time.Time
	for ok := true; ok; ok = periodic.Wait(ctx, sweepEvery) {
		// An outage is reported by the health check.
		err := s.Sweep(ctx)
		if err != nil && ctx.Err() == nil && !store.Unavailable(err) && s.Now().Sub(loggedAt) >= time.Minute {
			loggedAt = s.Now()
			s.Log.Error("cannot close or notify tickets", "error", err)
		}
	}
}

// Sweep closes a batch of quiet tickets, and queues a batch of the automatic mail that is due.
func (s *Service) Sweep(ctx context.Context) error {
	now := model.At(s.Now())
	quiet := func(db *store.Store) ([]store.Ticket, error) {
		return db.Tickets.Quiet(ctx, model.At(now.Add(-s.Config.Tickets.CloseAfter)))
	}
	err := s.sweep(ctx, quiet, func(_ *store.Store, t *store.Ticket) error {
		t.Status = store.TicketClosed
		return nil
	})
	if store.Unavailable(err) || !s.SendsMail() {
		return err
	}
	due := func(db *store.Store) ([]store.Ticket, error) { return db.Tickets.ToNotify(ctx, now) }
	return errors.Join(err, s.sweep(ctx, due, func(tx *store.Store, t *store.Ticket) error {
		if next := s.nextMail(*t, now.Time); next.IsZero() || next.After(now.Time) {
			return nil
		}
		return s.notify(ctx, tx, t, store.Sides(), true)
	}))
}

// sweep takes the lock only when there is work, and then looks again.
func (s *Service) sweep(ctx context.Context, find func(*store.Store) ([]store.Ticket, error), edit func(*store.Store, *store.Ticket) error) error {
	found, err := find(s.DB)
	if err != nil {
		return err
	}
	_, err = store.Salvage(ctx, found, func(some []store.Ticket) error {
		return s.DB.Tickets.Change(ctx, func(tx *store.Store) error {
			tickets, err := find(tx)
			for _, t := range tickets {
				if !slices.ContainsFunc(some, func(wanted store.Ticket) bool { return wanted.ID == t.ID }) {
					continue
				}
				before := t
				if err := edit(tx, &t); err != nil {
					return fmt.Errorf("ticket %d: %w", t.ID, err)
				}
				if err := s.save(ctx, tx, &t, before); err != nil {
					return fmt.Errorf("ticket %d: %w", t.ID, err)
				}
			}
			return err
		})
	})
	return err
}
