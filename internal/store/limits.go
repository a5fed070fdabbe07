package store

import (
	"context"
	"time"
)

// Unit is what a limit counts.
type Unit string

// The units.
const (
	Messages   Unit = "messages"
	Recipients Unit = "recipients"
)

// Limit caps the mail of each value of a key, or exempts one value.
type Limit struct {
	ID      int64  `db:"id,readonly" json:"id"`
	Key     string `db:"limit_key" json:"key"`
	Match   string `db:"match_value" json:"match"`
	Count   Unit   `db:"unit" json:"count"`
	Max     int    `db:"maximum" json:"max"`
	Window  string `db:"window_text" json:"window"` // as the operator wrote it
	Seconds int64  `db:"seconds" json:"window_seconds"`
	Action  Action `db:"action" json:"action"`
	Exempt  Flag   `db:"exempt" json:"exempt"`
	Status  Flag   `db:"status" json:"status"`
	RuleUse
	CreatedAt Time `db:"created_at" json:"created_at"`
	UpdatedAt Time `db:"updated_at" json:"updated_at"`
}

// Duration returns the length of the window.
func (l Limit) Duration() time.Duration { return time.Duration(l.Seconds) * time.Second }

// LimitFilter narrows a listing. Empty fields are left out.
type LimitFilter struct {
	Search, Key string
	Status      *bool
}

// Limits lists limits, newest first.
func (s *Store) Limits(ctx context.Context, f LimitFilter, page Page) (Listing[Limit], error) {
	w := s.where().contains(f.Search, "limit_key", "match_value").equal("limit_key", f.Key).flag("status", f.Status)
	return list[Limit](ctx, s, "limits", w, newestFirst, page)
}

// Limit returns one limit.
func (s *Store) Limit(ctx context.Context, id int64) (Limit, error) {
	return byID[Limit](ctx, s, "limits", id)
}

// LimitLike returns the limit with the same key, match, unit and window as l.
func (s *Store) LimitLike(ctx context.Context, l Limit) (Limit, error) {
	return one[Limit](ctx, s, "SELECT * FROM limits WHERE limit_key = ? AND match_value = ? AND unit = ? AND seconds = ?",
		l.Key, l.Match, l.Count, l.Seconds)
}

// ActiveLimits returns the limits that are turned on.
func (s *Store) ActiveLimits(ctx context.Context) ([]Limit, error) {
	return all[Limit](ctx, s, "SELECT * FROM limits WHERE status = 1 ORDER BY id")
}

// SaveLimit adds or updates a limit.
func (r *RuleTx) SaveLimit(ctx context.Context, l *Limit) error {
	return r.saveRule(ctx, LimitRules, &l.ID, l)
}
