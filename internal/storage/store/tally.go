package store

import (
	"context"
	"errors"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Traffic is the number of messages that got one action in one hour.
type Traffic struct {
	Hour   model.Time   `db:"hour" json:"hour"`
	Action model.Action `db:"action" json:"action"`
	Total  int64        `db:"total" json:"total"`
}

// Tally is what one run of a daemon has counted since its previous tally.
type Tally struct {
	Run       string          `json:"run"`
	Number    int64           `json:"number"` // rises within a run
	CreatedAt model.Time      `json:"created_at"`
	Traffic   []Traffic       `json:"traffic"`
	Timeouts  map[int64]int64 `json:"timeouts"`          // by badword
	Allows    map[int64]int64 `json:"allows"`            // by allowlist entry
	Signals   map[int64]int64 `json:"signals,omitempty"` // by signal
}

// RecordTally adds a tally to the totals, unless they hold it already.
func (s TrafficStore) RecordTally(ctx context.Context, t Tally) error {
	return s.inTx(ctx, func(tx *Store) error {
		if last, err := tx.advanceRun(ctx, t.Run, t.Number, t.CreatedAt); err != nil || last >= t.Number {
			return err
		}
		for _, row := range t.Traffic {
			_, err := tx.exec(ctx, "INSERT INTO traffic (hour, action, total) VALUES (?, ?, ?) "+tx.onConflict("hour, action")+" total = total + ?",
				row.Hour, row.Action, row.Total, row.Total)
			if err != nil {
				return err
			}
		}
		for id, n := range t.Timeouts {
			if _, err := tx.exec(ctx, "UPDATE badwords SET timeouts = timeouts + ? WHERE id = ?", n, id); err != nil {
				return err
			}
		}
		hits := ruleHits{}
		for id, n := range t.Allows {
			hits[ruleKey{model.EntryRules, id}] = model.RuleUse{HitCount: n, LastHitAt: t.CreatedAt}
		}
		for id, n := range t.Signals {
			hits[ruleKey{model.SignalRules, id}] = model.RuleUse{HitCount: n, LastHitAt: t.CreatedAt}
		}
		return tx.Rules.addRuleHits(ctx, hits)
	})
}

// advanceRun notes that a run's records are stored up to a number, and returns the number up to which they were.
func (s *session) advanceRun(ctx context.Context, run string, number int64, at model.Time) (last int64, err error) {
	last, err = one[int64](ctx, s, "SELECT last_tally FROM tally_runs WHERE run = ?", run)
	if err != nil && !errors.Is(err, ErrNotFound) || last >= number {
		return last, err
	}
	_, err = s.exec(ctx, "REPLACE INTO tally_runs (run, last_tally, created_at) VALUES (?, ?, ?)", run, number, at)
	return last, err
}

// Since returns the hours that begin at or after a time, oldest first.
func (s TrafficStore) Since(ctx context.Context, since model.Time) ([]Traffic, error) {
	return all[Traffic](ctx, s, "SELECT * FROM traffic WHERE hour >= ? ORDER BY hour, action", since)
}

// PruneTallyRuns forgets a batch of runs whose last tally is old.
func (s TrafficStore) PruneTallyRuns(ctx context.Context, before model.Time) (int, error) {
	return prune[string](ctx, s, "tally_runs", "run", before)
}
