package store

import "context"

// RuleKind names a table whose rows every node keeps in memory.
type RuleKind string

// The kinds of rules.
const (
	BadwordRules  RuleKind = "badwords"
	EntryRules    RuleKind = "list_entries"
	LimitRules    RuleKind = "limits"
	ThrottleRules RuleKind = "throttles"
)

// RuleChange names the rules that were added, edited or removed in one revision.
// Revisions are numbered without gaps, in the order of their commits.
type RuleChange struct {
	Revision  int64       `db:"revision"`
	Kind      RuleKind    `db:"kind"`
	IDs       List[int64] `db:"ids"`
	CreatedAt Time        `db:"created_at"`
}

const ruleRevision = "rule revision"

// RuleTx is a transaction that may change rules. Rules cannot be written in any
// other way, so no change escapes the log that nodes follow.
type RuleTx struct {
	*Store
	changed map[RuleKind][]int64
}

// ChangeRules runs work like Tx, as the only writer of rules.
func (s *Store) ChangeRules(ctx context.Context, now Time, work func(tx *RuleTx) error) error {
	return s.locked(ctx, ruleLock, func(tx *Store) error {
		rules := &RuleTx{Store: tx, changed: map[RuleKind][]int64{}}
		if err := work(rules); err != nil {
			return err
		}
		for kind, ids := range rules.changed {
			revision, err := tx.Raise(ctx, ruleRevision)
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
func (r *RuleTx) RemoveRule(ctx context.Context, kind RuleKind, id int64) error {
	r.changed[kind] = append(r.changed[kind], id)
	return r.remove(ctx, string(kind), id)
}

func (r *RuleTx) saveRule(ctx context.Context, kind RuleKind, id *int64, row any) error {
	if err := r.save(ctx, string(kind), id, row); err != nil {
		return err
	}
	r.changed[kind] = append(r.changed[kind], *id)
	return nil
}

func addRules[T any](ctx context.Context, r *RuleTx, kind RuleKind, rows []T) error {
	if len(rows) == 0 {
		return nil
	}
	table := string(kind)
	last, err := one[int64](ctx, r.Store, "SELECT COALESCE(MAX(id), 0) FROM "+table)
	if err != nil {
		return err
	}
	if err := insertAll(ctx, r.Store, table, rows); err != nil {
		return err
	}
	ids, err := all[int64](ctx, r.Store, "SELECT id FROM "+table+" WHERE id > ?", last)
	r.changed[kind] = append(r.changed[kind], ids...)
	return err
}

// RuleRevision returns the number of the latest change.
func (s *Store) RuleRevision(ctx context.Context) (int64, error) {
	return s.Counter(ctx, ruleRevision)
}

// RuleChanges returns the changes after a revision that are still on record, in order.
func (s *Store) RuleChanges(ctx context.Context, after int64) ([]RuleChange, error) {
	return all[RuleChange](ctx, s, "SELECT * FROM rule_changes WHERE revision > ? ORDER BY revision", after)
}

// PruneRuleChanges removes a batch of old changes. A node that missed them reads all rules again.
func (s *Store) PruneRuleChanges(ctx context.Context, before Time) (int, error) {
	return prune[int64](ctx, s, "rule_changes", "revision", before)
}
