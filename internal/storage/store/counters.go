package store

import (
	"context"
	"errors"
)

// The counters that serve as locks.
const (
	complaintLock = "complaint lock"
	ruleLock      = "rule lock"
	deskLock      = "desk lock"
	webhookLock   = "webhook lock"
)

// Raise adds one to a named counter and returns the new value. Within a
// transaction it is also a lock: others who raise it wait for the commit.
func (s CounterStore) Raise(ctx context.Context, name string) (int64, error) {
	_, err := s.exec(ctx, "INSERT INTO counters (name, value) VALUES (?, 1) "+s.onConflict("name")+" value = value + 1", name)
	if err != nil {
		return 0, err
	}
	return s.Get(ctx, name)
}

// Get returns the value of a named counter, which is 0 until it is raised.
func (s CounterStore) Get(ctx context.Context, name string) (int64, error) {
	value, err := one[int64](ctx, s, "SELECT value FROM counters WHERE name = ?", name)
	if errors.Is(err, ErrNotFound) {
		return 0, nil
	}
	return value, err
}

// locked runs work like Tx, as the only holder of a lock on any node.
func (s *session) locked(ctx context.Context, lock string, work func(tx *Store) error) error {
	return s.inTx(ctx, func(tx *Store) error {
		if _, err := tx.Counters.Raise(ctx, lock); err != nil {
			return err
		}
		return work(tx)
	})
}
