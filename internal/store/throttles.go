package store

import "context"

// Throttle slows or stops a login whose mail has drawn complaints.
type Throttle struct {
	ID         int64       `db:"id,readonly" json:"id"`
	Login      string      `db:"login" json:"login"`
	PerHour    int         `db:"per_hour" json:"per_hour"`
	Suspended  Flag        `db:"suspended" json:"suspended"`
	Reason     string      `db:"reason" json:"reason"`
	Complaints List[int64] `db:"complaints" json:"complaints"` // ids of abuse records
	CreatedAt  Time        `db:"created_at" json:"created_at"`
}

// Throttles returns all throttles, newest first.
func (s *Store) Throttles(ctx context.Context) ([]Throttle, error) {
	return all[Throttle](ctx, s, "SELECT * FROM throttles ORDER BY "+newestFirst)
}

// Throttle returns the throttle of a login.
func (s *Store) Throttle(ctx context.Context, login string) (Throttle, error) {
	return one[Throttle](ctx, s, "SELECT * FROM throttles WHERE login = ?", login)
}

// SaveThrottle adds or updates a throttle.
func (r *RuleTx) SaveThrottle(ctx context.Context, t *Throttle) error {
	return r.saveRule(ctx, ThrottleRules, &t.ID, t)
}
