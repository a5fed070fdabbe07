package store

import "context"

// Session is a sign-in to the console. Neither its secret nor its token's is kept.
type Session struct {
	Hash      string `db:"hash"`
	TokenHash string `db:"token_hash"`
	CreatedAt Time   `db:"created_at"`
}

// Session returns the session with this hash.
func (s *Store) Session(ctx context.Context, hash string) (Session, error) {
	return one[Session](ctx, s, "SELECT * FROM sessions WHERE hash = ?", hash)
}

// AddSession stores a new session.
func (s *Store) AddSession(ctx context.Context, session Session) error {
	return s.Tx(ctx, func(tx *Store) error { return insertAll(ctx, tx, "sessions", []Session{session}) })
}

// RemoveSession deletes a session, if it exists.
func (s *Store) RemoveSession(ctx context.Context, hash string) error {
	return s.Tx(ctx, func(tx *Store) error { return removeAll(ctx, tx, "sessions", "hash", []string{hash}) })
}

// PruneSessions removes a batch of old sessions and returns their number.
func (s *Store) PruneSessions(ctx context.Context, before Time) (int, error) {
	return prune[string](ctx, s, "sessions", "hash", before)
}
