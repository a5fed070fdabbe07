package store

import "context"

// RecentThreats returns at most limit of the newest threats since a time, with
// only their senders and hits.
func (s *Store) RecentThreats(ctx context.Context, since Time, limit int) ([]Threat, error) {
	return all[Threat](ctx, s, "SELECT sender, header_from, hits FROM threats WHERE created_at >= ? ORDER BY created_at DESC LIMIT ?", since, limit)
}

// HasSeenMail reports whether any message was ever judged.
func (s *Store) HasSeenMail(ctx context.Context) (bool, error) {
	return one[bool](ctx, s, "SELECT EXISTS (SELECT 1 FROM traffic) OR EXISTS (SELECT 1 FROM threats)")
}
