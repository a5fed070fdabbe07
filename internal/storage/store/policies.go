package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// PoliciesByID returns those of the policies that exist.
func (s RuleStore) PoliciesByID(ctx context.Context, ids []int64) ([]model.Policy, error) {
	return byKeys[model.Policy](ctx, s, "policies", "id", ids)
}

// ActivePolicies returns the policies that are turned on.
func (s RuleStore) ActivePolicies(ctx context.Context) ([]model.Policy, error) {
	return all[model.Policy](ctx, s, "SELECT * FROM policies WHERE status = 1 ORDER BY id")
}

// SavePolicy adds or updates a policy.
func (r *RuleTx) SavePolicy(ctx context.Context, p *model.Policy) error {
	return r.saveRule(ctx, model.PolicyRules, &p.ID, p)
}
