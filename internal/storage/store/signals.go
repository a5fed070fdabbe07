package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Signals returns the settings of all signals.
func (s RuleStore) Signals(ctx context.Context) ([]model.Signal, error) {
	return all[model.Signal](ctx, s, "SELECT * FROM signals ORDER BY id")
}

// SaveSignal adds or updates a signal's settings.
func (r *RuleTx) SaveSignal(ctx context.Context, signal *model.Signal) error {
	return r.saveRule(ctx, model.SignalRules, &signal.ID, signal)
}
