package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Throttles returns all throttles, newest first.
func (s RuleStore) Throttles(ctx context.Context) ([]model.Throttle, error) {
	return all[model.Throttle](ctx, s, "SELECT * FROM throttles ORDER BY "+newestFirst)
}

// Throttle returns the throttle of a login.
func (s RuleStore) Throttle(ctx context.Context, login string) (model.Throttle, error) {
	return one[model.Throttle](ctx, s, "SELECT * FROM throttles WHERE login = ?", login)
}

// SaveThrottle adds or updates a throttle.
func (r *RuleTx) SaveThrottle(ctx context.Context, t *model.Throttle) error {
	return r.saveRule(ctx, model.ThrottleRules, &t.ID, t)
}
