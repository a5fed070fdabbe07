package store

import (
	"context"
	"crypto/sha256"
	"fmt"
	"time"
)

// When a receiver may next be called is kept among the counters, in Unix
// milliseconds. A receiver's name may be a secret URL, so only its hash is stored.
func receiverCounter(purpose, receiver string) string {
	return fmt.Sprintf("receiver %s %x", purpose, sha256.Sum256([]byte(receiver)))
}

// PausedUntil returns the end of a receiver's latest pause.
func (s OutboxStore) PausedUntil(ctx context.Context, receiver string) (time.Time, error) {
	milli, err := CounterStore(s).Get(ctx, receiverCounter("pause", receiver))
	return time.UnixMilli(milli), err
}

// Pause notes that a receiver wants no call before a time. It never shortens a pause.
func (s OutboxStore) Pause(ctx context.Context, receiver string, until time.Time) error {
	_, err := s.setIfBefore(ctx, receiverCounter("pause", receiver), until, until)
	return err
}

// TakeTurn reports whether the caller has become the only one who may call a
// receiver. That lasts until EndTurn, or at most until a time.
func (s OutboxStore) TakeTurn(ctx context.Context, receiver string, now, until time.Time) (bool, error) {
	return s.setIfBefore(ctx, receiverCounter("turn", receiver), now, until)
}

// EndTurn lets the next turn begin after a time.
func (s OutboxStore) EndTurn(ctx context.Context, receiver string, next time.Time) error {
	return s.inTx(ctx, func(tx *Store) error {
		_, err := tx.exec(ctx, "UPDATE counters SET value = ? WHERE name = ?", next.UnixMilli(), receiverCounter("turn", receiver))
		return err
	})
}

// setIfBefore sets a counter to a time, if the one that it holds lies before limit.
func (s OutboxStore) setIfBefore(ctx context.Context, name string, limit, to time.Time) (set bool, err error) {
	if milli, err := CounterStore(s).Get(ctx, name); err != nil || milli >= limit.UnixMilli() {
		return false, err
	}
	err = s.inTx(ctx, func(tx *Store) error {
		if _, err := tx.exec(ctx, "INSERT INTO counters (name, value) VALUES (?, 0) "+tx.onConflict("name")+" value = value", name); err != nil {
			return err
		}
		matched, err := tx.exec(ctx, "UPDATE counters SET value = ? WHERE name = ? AND value < ?", to.UnixMilli(), name, limit.UnixMilli())
		set = matched > 0
		return err
	})
	return set && err == nil, err
}
