package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// PolicyFilter narrows a listing. Empty fields are left out.
type PolicyFilter struct {
	Search    string
	AppliesTo model.Party
	Direction model.Direction
	Status    *bool
}

// Policies lists policies, newest first.
func (s RuleStore) Policies(ctx context.Context, f PolicyFilter, page Page) (Listing[model.Policy], error) {
	w := s.where().contains(f.Search, "match_value", "reason").equal("applies_to", string(f.AppliesTo)).
		direction(f.Direction).flag("status", f.Status)
	return list[model.Policy](ctx, s, "policies", w, newestFirst, page)
}

// Policy returns one policy.
func (s RuleStore) Policy(ctx context.Context, id int64) (model.Policy, error) {
	return byID[model.Policy](ctx, s, "policies", id)
}

// PoliciesByMatch returns the policies with one of these matches.
func (s RuleStore) PoliciesByMatch(ctx context.Context, matches []string) ([]model.Policy, error) {
	return byKeys[model.Policy](ctx, s, "policies", "match_value", matches)
}

// EachPolicy streams all policies, oldest first.
func (s RuleStore) EachPolicy(ctx context.Context, visit func(model.Policy) error) error {
	return inBatches(ctx, s, "policies", s.where(), func(p model.Policy) int64 { return p.ID }, visit)
}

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

// AddPolicies adds many new policies, and returns their ids.
func (r *RuleTx) AddPolicies(ctx context.Context, policies []model.Policy) ([]int64, error) {
	return addRules(ctx, r, model.PolicyRules, policies)
}
