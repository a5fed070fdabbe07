package outbox

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	// lease is how soon the items of a killed node go out again. A living node
	// keeps extending it.
	lease = 10 * time.Second
	// maxWidth is the most calls that a node makes to one receiver at a time.
	maxWidth = 16
	// A receiver counts as down after so many failures in a row. It is then
	// probed with one item, after pauses of up to maxPause.
	failuresUntilDown = 5
	maxPause          = 30 * time.Second
	// expiryEvery is how often a paused queue gives up on its overdue items.
	expiryEvery = 2 * time.Second
)

// queue is what a node knows of one receiver. While busy is set it belongs to
// its worker, and otherwise to the dispatcher.
type queue struct {
	*Dispatcher
	queueName
	handler Handler
	busy    atomic.Bool

	receiver    Receiver // as of the last admit
	width       int      // calls at a time: it doubles while all of them succeed
	failures    int      // in a row
	pausedUntil time.Time
	pausedAt    int64 // the dispatcher's count of resumptions
	nextExpiry  time.Time
}

func (q *queue) paused() bool { return q.Now().Before(q.pausedUntil) && q.pausedAt == q.resumed.Load() }

func (q *queue) wantsTurn() bool { return !q.paused() || !q.Now().Before(q.nextExpiry) }

func (q *queue) forgettable() bool {
	return q.failures == 0 || q.Now().Sub(q.pausedUntil) > 10*maxPause
}

// turn deals with one batch, and reports whether there was one.
func (q *queue) turn(ctx context.Context) bool {
	now := q.Now()
	claim := store.Claim{Kind: q.kind, Queue: q.queue, Limit: max(q.width, 1), Holder: rand.Text(), Now: now, Until: now.Add(lease)}
	if q.paused() {
		return q.expireOverdue(ctx, claim)
	}
	if err := q.admit(ctx); errors.Is(err, errPaused) || errors.Is(err, errTurnBusy) {
		return !now.Before(q.nextExpiry) && q.expireOverdue(ctx, claim)
	} else if err != nil {
		q.complain(ctx, err)
		return false
	}
	defer q.leave(ctx)
	if q.receiver.Spacing > 0 {
		claim.Limit = 1
	}
	if q.handler.Urgent {
		claim.Limit = maxWidth
	}
	// The newest item is the fairest probe: the old ones may be at fault themselves.
	claim.Newest = q.failures >= failuresUntilDown && !q.handler.Urgent
	outcomes := q.process(ctx, claim, q.attempt)
	if len(outcomes) > 0 {
		q.adapt(outcomes)
	}
	return len(outcomes) > 0
}

// expireOverdue gives up on a batch whose time is up, and reports whether there was one.
func (q *queue) expireOverdue(ctx context.Context, claim store.Claim) bool {
	claim.Limit, claim.StartedBefore = maxWidth, model.At(claim.Now.Add(-q.handler.patience()))
	if len(q.process(ctx, claim, q.expire)) > 0 {
		return true
	}
	q.nextExpiry = claim.Now.Add(expiryEvery)
	return false
}

// adapt sets the pace by how the receiver took the last batch.
func (q *queue) adapt(outcomes []outcome) {
	var failed []outcome
	for _, o := range outcomes {
		if o.transient {
			failed = append(failed, o)
		}
	}
	if len(failed) < len(outcomes) {
		if q.failures >= failuresUntilDown {
			q.Log.Info("a receiver is back", "kind", q.kind, "queue", q.queue)
		}
		q.failures, q.pausedUntil = 0, time.Time{}
		if len(failed) == 0 {
			q.width = min(2*len(outcomes), maxWidth)
		} else if !failed[0].notBefore.IsZero() {
			q.width = 1
		}
		return
	}
	q.width, q.pausedUntil, q.pausedAt = 1, q.Now(), q.resumed.Load()
	if q.failures++; q.failures == 1 {
		q.Log.Warn("a delivery failed, and will be tried again", "kind", q.kind, "queue", q.queue, "error", failed[0].LastError)
	}
	if q.failures >= failuresUntilDown && !q.handler.Urgent {
		q.pausedUntil = q.Now().Add(doubling(q.failures-failuresUntilDown+1, maxPause))
	}
}

// process claims items, works on all of them at once and writes down the outcomes.
func (q *queue) process(ctx context.Context, claim store.Claim, work func(context.Context, store.Delivery) outcome) []outcome {
	claimed, err := q.DB.Outbox.Claim(ctx, claim)
	if q.complain(ctx, err); len(claimed) == 0 {
		return nil
	}
	holding, release := context.WithCancel(ctx)
	var keeper, calls sync.WaitGroup
	keeper.Go(func() {
		for periodic.Wait(holding, lease/4) {
			q.complain(holding, q.DB.Outbox.ExtendLease(holding, claimed, q.Now().Add(lease)))
		}
	})
	outcomes := make([]outcome, len(claimed))
	for i, delivery := range claimed {
		calls.Go(func() { outcomes[i] = work(ctx, delivery) })
	}
	calls.Wait()
	release()
	keeper.Wait()

	// An outage is waited out, as otherwise the items would be sent twice.
	for {
		_, err := store.Salvage(ctx, outcomes, func(some []outcome) error { return q.writeDown(ctx, some) })
		if q.complain(ctx, err); !store.Unavailable(err) || !periodic.Wait(ctx, pollEvery) {
			return outcomes
		}
	}
}

// writeDown settles outcomes. If only the record of an attempt is refused, it
// goes without that: the item would be sent again and again.
func (q *queue) writeDown(ctx context.Context, outcomes []outcome) error {
	err := q.DB.Tx(ctx, func(tx *store.Store) error { return settle(ctx, tx, outcomes...) })
	if err == nil || store.Unavailable(err) || len(outcomes) > 1 && !store.Misconfigured(err) {
		return err
	}
	q.complain(ctx, err)
	return q.DB.Tx(ctx, func(tx *store.Store) (err error) {
		for i := 0; i < len(outcomes) && err == nil; i++ {
			err = tx.Outbox.Settle(ctx, outcomes[i].Delivery, nil)
		}
		return err
	})
}

func settle(ctx context.Context, tx *store.Store, outcomes ...outcome) error {
	for _, o := range outcomes {
		if err := tx.Outbox.Settle(ctx, o.Delivery, o.attempt); err != nil {
			return err
		}
	}
	return nil
}
