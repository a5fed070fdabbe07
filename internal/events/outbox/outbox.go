// Package outbox is the one durable way out of mailkeep: for webhooks,
// notification mail, delegation calls and resolver look-ups.
//
// An item is added in the transaction of whatever caused it, so both happen or
// neither does. A Dispatcher on any node then delivers it at least once, in no
// promised order.
package outbox

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// The sizes of the columns.
const (
	maxKey   = 200
	maxQueue = 320
	maxTopic = 60
	maxError = 1000
)

// Item is something to deliver.
type Item struct {
	// Kind chooses the Handler.
	Kind string
	// Queue names the receiver. One that is dead delays no other queue, and is
	// probed with a single item now and then. It is shown to operators.
	Queue string
	// Key makes a repeat harmless: the same Kind and Key are added only once.
	// An empty one is made up.
	Key string
	// Topic is an optional label for operators, such as an event's name.
	Topic string
	// Payload is stored as JSON. It may hold secrets.
	Payload   any
	NotBefore time.Time
}

// Add puts an item into the outbox, as part of the transaction tx.
func Add(ctx context.Context, tx *store.Store, now time.Time, item Item) error {
	delivery, err := item.delivery(now)
	if err != nil {
		return err
	}
	return tx.Outbox.Add(ctx, &delivery)
}

func (item Item) delivery(now time.Time) (store.Delivery, error) {
	payload, err := model.NewDocument(item.Payload)
	if err != nil {
		return store.Delivery{}, fmt.Errorf("outbox: payload of %s: %w", item.Kind, err)
	}
	key := cmp.Or(item.Key, rand.Text())
	if model.Clip(key, maxKey) != key {
		key = fmt.Sprintf("%x", sha256.Sum256([]byte(key)))
	}
	due := now
	if item.NotBefore.After(now) {
		due = item.NotBefore
	}
	return store.Delivery{
		Kind: item.Kind, Queue: model.Clip(item.Queue, maxQueue), Key: key, Topic: model.Clip(item.Topic, maxTopic), Payload: payload,
		State: store.DeliveryPending, DueMilli: due.UnixMilli(), StartedAt: model.At(due), CreatedAt: model.At(now),
	}, nil
}

// Handler delivers the items of one kind. It is called concurrently.
type Handler struct {
	// Deliver makes one attempt. Its error is shown to operators and logged, so
	// it must hold no secret.
	Deliver func(context.Context, store.Delivery) error
	// Receiver, if set, says where a queue's items go. RetryAfter needs it.
	Receiver func(ctx context.Context, queue string) (Receiver, error)
	// Retry returns the wait after so many failed attempts, counted from 1.
	// If it is nil, the wait starts at two seconds and doubles up to an hour.
	Retry func(attempt int) time.Duration
	// GiveUpAfter is how long an item is tried. 0 is a day.
	GiveUpAfter time.Duration
	// GiveUp, if set, runs when an item's time is up, and again later if it
	// fails. It does not run after a Permanent error.
	GiveUp func(context.Context, store.Delivery) error
	// Urgent keeps each item to its own schedule, even while the receiver is down.
	Urgent bool
}

func (h Handler) wait(attempt int) time.Duration {
	if h.Retry != nil {
		return h.Retry(attempt)
	}
	return doubling(attempt, time.Hour)
}

func (h Handler) patience() time.Duration { return cmp.Or(h.GiveUpAfter, 24*time.Hour) }

// doubling returns 2 s, 4 s, 8 s and so on for n from 1, up to a ceiling.
func doubling(n int, ceiling time.Duration) time.Duration {
	return min(time.Second<<min(n, 20), ceiling)
}

// Permanent marks an error of Deliver after which no attempt can succeed.
func Permanent(err error) error {
	if err == nil {
		return nil
	}
	return permanentError{err}
}

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

func isPermanent(err error) bool {
	_, ok := errors.AsType[permanentError](err)
	return ok
}
