package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// RuleChange names the rules that were added, edited or removed in one revision.
// Revisions are numbered without gaps, in the order of their commits.
type RuleChange struct {
	Revision  int64             `db:"revision"`
	Kind      model.RuleKind    `db:"kind"`
	IDs       model.List[int64] `db:"ids"`
	CreatedAt model.Time        `db:"created_at"`
}

const ruleRevision = "rule revision"

// maxNamedChanges is how many rules a change names. Past that, reading them all takes less memory.
const maxNamedChanges = 20_000

// RuleTx is a transaction that may change rules. Rules cannot be written in any
// other way, so no change escapes the log that nodes follow.
type RuleTx struct {
	*Store
	changed map[model.RuleKind][]int64
}

// Change runs work like Tx, as the only writer of rules.
func (s RuleStore) Change(ctx context.Context, now model.Time, work func(tx *RuleTx) error) error {
	return s.locked(ctx, ruleLock, func(tx *Store) error {
		rules := &RuleTx{Store: tx, changed: map[model.RuleKind][]int64{}}
		if err := work(rules); err != nil {
			return err
		}
		for kind, ids := range rules.changed {
			if len(ids) > maxNamedChanges {
				kind, ids = model.AllRules, nil
			}
			revision, err := tx.Counters.Raise(ctx, ruleRevision)
			if err != nil {
				return err
			}
			if _, err := tx.insert(ctx, "rule_changes", RuleChange{Revision: revision, Kind: kind, IDs: ids, CreatedAt: now}); err != nil {
				return err
			}
		}
		return nil
	})
}

// RemoveRule deletes a rule.
func (r *RuleTx) RemoveRule(ctx context.Context, kind model.RuleKind, id int64) error {
	r.changed[kind] = append(r.changed[kind], id)
	return r.remove(ctx, string(kind), id)
}

// RemoveRules deletes many rules.
func (r *RuleTx) RemoveRules(ctx context.Context, kind model.RuleKind, ids []int64) error {
	if len(ids) > 0 {
		r.changed[kind] = append(r.changed[kind], ids...)
	}
	return removeAll(ctx, r.Store, string(kind), "id", ids)
}

func (r *RuleTx) saveRule(ctx context.Context, kind model.RuleKind, id *int64, row any) error {
	if err := r.save(ctx, string(kind), id, row); err != nil {
		return err
	}
	r.changed[kind] = append(r.changed[kind], *id)
	return nil
}

// addRules returns the new ids, in the order of rows.
func addRules[T any](ctx context.Context, r *RuleTx, kind model.RuleKind, rows []T) ([]int64, error) {
	if len(rows) == 0 {
		return nil, nil
	}
	table := string(kind)
	last, err := one[int64](ctx, r.Store, "SELECT COALESCE(MAX(id), 0) FROM "+table)
	if err != nil {
		return nil, err
	}
	if err := insertAll(ctx, r.Store, table, rows); err != nil {
		return nil, err
	}
	ids, err := all[int64](ctx, r.Store, "SELECT id FROM "+table+" WHERE id > ? ORDER BY id", last)
	r.changed[kind] = append(r.changed[kind], ids...)
	return ids, err
}

// Revision returns the number of the latest change.
func (s RuleStore) Revision(ctx context.Context) (int64, error) {
	return CounterStore(s).Get(ctx, ruleRevision)
}

// Changes returns the changes after a revision that are still on record, in order.
func (s RuleStore) Changes(ctx context.Context, after int64) ([]RuleChange, error) {
	return all[RuleChange](ctx, s, "SELECT * FROM rule_changes WHERE revision > ? ORDER BY revision", after)
}

// PruneChanges removes a batch of old changes. A node that missed them reads all rules again.
func (s RuleStore) PruneChanges(ctx context.Context, before model.Time) (int, error) {
	return prune[int64](ctx, s, "rule_changes", "revision", before)
}
