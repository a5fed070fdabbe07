package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Throttles returns all throttles, newest first. Some may have expired.
func (s RuleStore) Throttles(ctx context.Context) ([]model.Throttle, error) {
	return s.throttles(ctx, "")
}

// ThrottlesOf returns the throttles of one sender, under any of its spellings. Some may have expired.
func (s RuleStore) ThrottlesOf(ctx context.Context, key string, spellings []string) ([]model.Throttle, error) {
	marks, args := placeholders(spellings)
	return s.throttles(ctx, " WHERE sender_value IN "+marks+" AND sender_key = ?", append(args, key)...)
}

// Throttle returns one throttle.
func (s RuleStore) Throttle(ctx context.Context, id int64) (model.Throttle, error) {
	throttle, err := byID[model.Throttle](ctx, s, "throttles", id)
	return throttle.Completed(), err
}

func (s RuleStore) throttles(ctx context.Context, where string, args ...any) ([]model.Throttle, error) {
	rows, err := all[model.Throttle](ctx, s, "SELECT * FROM throttles"+where+" ORDER BY "+newestFirst, args...)
	for i := range rows {
		rows[i] = rows[i].Completed()
	}
	return rows, err
}

// SaveThrottle adds or updates a throttle.
func (r *RuleTx) SaveThrottle(ctx context.Context, t *model.Throttle) error {
	*t = t.Completed()
	return r.saveRule(ctx, model.ThrottleRules, &t.ID, t)
}

// PruneThrottles removes some of the throttles that expired before a time.
func (s RuleStore) PruneThrottles(ctx context.Context, before model.Time) (int, error) {
	const expired = "SELECT id FROM throttles WHERE expires_at < ? LIMIT ?"
	ids, err := all[int64](ctx, s, expired, before, pruneBatch)
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	err = s.Change(ctx, before, func(tx *RuleTx) (err error) {
		ids, err = all[int64](ctx, tx.Store, expired, before, pruneBatch) // one may have been renewed
		for i := 0; i < len(ids) && err == nil; i++ {
			err = tx.RemoveRule(ctx, model.ThrottleRules, ids[i])
		}
		return err
	})
	if err != nil {
		return 0, err
	}
	return len(ids), nil
}
