package store

import "context"

// AnySendOf reports whether the sender in f has a send record.
func (s HeldStore) AnySendOf(ctx context.Context, f HeldFilter) (bool, error) {
	w := s.matching(f)
	ids, err := all[int64](ctx, s, "SELECT id FROM sends"+w.String()+" LIMIT 1", w.args...)
	return len(ids) > 0, err
}
