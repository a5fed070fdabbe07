package store

import (
	"context"
	"encoding/json"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// LimitFilter narrows a listing. Empty fields are left out.
type LimitFilter struct {
	Search, Key string
	Status      *bool
	Direction   model.Direction
}

// Limits lists limits, newest first.
func (s RuleStore) Limits(ctx context.Context, f LimitFilter, page Page) (Listing[model.Limit], error) {
	w := s.where().contains(f.Search, "limit_key", "match_value").equal("limit_key", f.Key).flag("status", f.Status).direction(f.Direction)
	return list[model.Limit](ctx, s, "limits", w, newestFirst, page)
}

// Limit returns one limit.
func (s RuleStore) Limit(ctx context.Context, id int64) (model.Limit, error) {
	return byID[model.Limit](ctx, s, "limits", id)
}

// LimitLike returns the limit with the same key, match, unit, window and directions as l.
func (s RuleStore) LimitLike(ctx context.Context, l model.Limit) (model.Limit, error) {
	return one[model.Limit](ctx, s, "SELECT * FROM limits WHERE limit_key = ? AND match_value = ? AND unit = ? AND seconds = ? AND directions = ?",
		l.Key, l.Match, l.Count, l.Seconds, l.Directions)
}

// ActiveLimits returns the limits that are turned on.
func (s RuleStore) ActiveLimits(ctx context.Context) ([]model.Limit, error) {
	return all[model.Limit](ctx, s, "SELECT * FROM limits WHERE status = 1 ORDER BY id")
}

// SaveLimit adds or updates a limit.
func (r *RuleTx) SaveLimit(ctx context.Context, l *model.Limit) error {
	return r.saveRule(ctx, model.LimitRules, &l.ID, l)
}

// HeaderLimits returns the limits that count by a header, also those that are turned off.
func (s RuleStore) HeaderLimits(ctx context.Context) ([]model.Limit, error) {
	return all[model.Limit](ctx, s, "SELECT * FROM limits WHERE limit_key LIKE 'header:%' ORDER BY id")
}

// MaskLimit puts a mask in the place of a limit's match, in its entries in the audit log too.
func (r *RuleTx) MaskLimit(ctx context.Context, l model.Limit, mask string) error {
	token, _ := json.Marshal(l.Match) // a string always can be
	_, err := r.exec(ctx, "UPDATE audit SET details = REPLACE(details, ?, ?) WHERE object = 'limit' AND object_id = ?",
		`"match":`+string(token), `"match":"`+mask+`"`, l.ID)
	if err != nil {
		return err
	}
	l.Match = mask
	return r.SaveLimit(ctx, &l)
}
