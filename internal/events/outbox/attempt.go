package outbox

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	// attemptTimeout is a backstop: handlers have shorter timeouts of their own.
	attemptTimeout = 2 * time.Minute
	// giveUpRetry is the wait after a GiveUp that failed.
	giveUpRetry = 10 * time.Second
)

// outcome is a delivery in its next state.
type outcome struct {
	store.Delivery
	attempt   *store.Attempt // nil if none was made
	notBefore time.Time      // the end of a pause that the receiver asked for
	transient bool           // the attempt failed, and a later one might not
}

// TryOnce makes a single attempt at an item while the caller waits, and keeps it
// in the history. It returns the id of the delivery, however the attempt went.
func (d *Dispatcher) TryOnce(ctx context.Context, item Item) (int64, error) {
	delivery, err := item.delivery(d.Now())
	if err != nil {
		return 0, err
	}
	q := &queue{Dispatcher: d, queueName: queueName{item.Kind, item.Queue}, handler: d.Handlers[item.Kind]}
	delivery.Holder = rand.Text()
	if refusal := q.admitSoon(ctx); refusal != nil {
		q.handler.Deliver = func(context.Context, store.Delivery) error { return refusal }
	} else {
		defer q.leave(ctx)
	}
	o := q.call(ctx, delivery)
	if o.State == store.DeliveryPending {
		q.finish(&o, store.DeliveryFailed)
	}
	err = d.DB.Tx(ctx, func(tx *store.Store) error {
		if err := tx.Outbox.Add(ctx, &delivery); err != nil {
			return err
		}
		o.ID = delivery.ID
		return settle(ctx, tx, o)
	})
	return o.ID, err
}

// attempt tries a delivery, and decides when to try again.
func (q *queue) attempt(ctx context.Context, delivery store.Delivery) outcome {
	deadline := delivery.StartedAt.Add(q.handler.patience())
	if q.handler.Urgent && q.failures >= failuresUntilDown && q.Now().After(deadline) {
		// A backlog must not wait for one timeout after another.
		o := q.expire(ctx, delivery)
		o.transient = true
		return o
	}
	o := q.call(ctx, delivery)
	if !o.transient {
		return o
	}
	if now := q.Now(); now.Before(deadline) {
		o.DueMilli = min(max(now.Add(q.handler.wait(o.Attempts)).UnixMilli(), o.notBefore.UnixMilli()), deadline.UnixMilli())
		return o
	}
	o.Delivery = q.expire(ctx, o.Delivery).Delivery
	return o
}

func (q *queue) call(ctx context.Context, delivery store.Delivery) outcome {
	began := q.Now()
	err := q.guarded(ctx, q.handler.Deliver, delivery)
	o := outcome{Delivery: delivery}
	o.Attempts, o.LastError = o.Attempts+1, ""
	if err != nil {
		o.LastError = model.Clip(err.Error(), maxError)
	}
	o.attempt = &store.Attempt{Succeeded: err == nil, Error: o.LastError, Duration: q.Now().Sub(began).Milliseconds(), CreatedAt: model.At(began)}
	switch {
	case err == nil:
		q.finish(&o, store.DeliveryDone)
	case isPermanent(err):
		q.finish(&o, store.DeliveryFailed)
	default:
		o.transient, o.notBefore = true, q.heedRetryAfter(ctx, err)
	}
	return o
}

// expire gives up on a delivery whose time is up.
func (q *queue) expire(ctx context.Context, delivery store.Delivery) outcome {
	o := outcome{Delivery: delivery}
	if o.LastError == "" {
		o.LastError = "the receiver was down until the time was up"
	}
	if q.handler.GiveUp != nil {
		if err := q.guarded(ctx, q.handler.GiveUp, o.Delivery); err != nil {
			q.Log.Warn("cannot give up on a delivery yet", "kind", q.kind, "delivery", o.ID, "error", err)
			o.DueMilli = q.Now().Add(giveUpRetry).UnixMilli()
			return o
		}
	}
	q.Log.Warn("gave up on a delivery", "kind", q.kind, "queue", q.queue, "delivery", o.ID, "error", o.LastError)
	q.finish(&o, store.DeliveryFailed)
	return o
}

func (q *queue) finish(o *outcome, state store.DeliveryState) {
	o.State, o.FinishedAt = state, model.At(q.Now())
}

// guarded keeps one item from hanging its queue or crashing the node.
func (q *queue) guarded(ctx context.Context, handle func(context.Context, store.Delivery) error, delivery store.Delivery) (err error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	defer func() {
		if cause := recover(); cause != nil {
			q.Log.Error("panic in a delivery", "kind", q.kind, "delivery", delivery.ID, "type", fmt.Sprintf("%T", cause), "stack", string(debug.Stack()))
			err = errors.New("internal error")
		}
	}()
	return handle(ctx, delivery)
}
