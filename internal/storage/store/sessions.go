package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Session is a sign-in to the console. Neither its secret nor its token's is kept.
type Session struct {
	Hash      string     `db:"hash"`
	TokenHash string     `db:"token_hash"`
	CreatedAt model.Time `db:"created_at"`
}

// Get returns the session with this hash.
func (s SessionStore) Get(ctx context.Context, hash string) (Session, error) {
	return one[Session](ctx, s, "SELECT * FROM sessions WHERE hash = ?", hash)
}

// Add stores a new session.
func (s SessionStore) Add(ctx context.Context, session Session) error {
	return s.inTx(ctx, func(tx *Store) error { return insertAll(ctx, tx, "sessions", []Session{session}) })
}

// Remove deletes a session, if it exists.
func (s SessionStore) Remove(ctx context.Context, hash string) error {
	return s.inTx(ctx, func(tx *Store) error { return removeAll(ctx, tx, "sessions", "hash", []string{hash}) })
}

// Prune removes a batch of old sessions and returns their number.
func (s SessionStore) Prune(ctx context.Context, before model.Time) (int, error) {
	return prune[string](ctx, s, "sessions", "hash", before)
}
