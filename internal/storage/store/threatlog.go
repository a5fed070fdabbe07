package store

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Record writes threats, with the totals and hit counts that follow from
// them. A threat that is stored at the same or a later revision is passed over.
// It returns the threats that it wrote, with their ids.
func (s ThreatStore) Record(ctx context.Context, threats []model.Threat) (written []model.Threat, err error) {
	if len(threats) == 0 {
		return nil, nil
	}
	err = threatIndex().change(ctx, s.session, func(tx *Store) error {
		written = nil
		stored, err := tx.Threats.storedThreats(ctx, threats)
		if err != nil {
			return err
		}
		counts, hits := threatCounts{}, ruleHits{}
		for _, t := range lastRevisions(threats) {
			earlier, exists := stored[t.Reference]
			if exists && earlier.Revision >= t.Revision {
				continue
			}
			if exists {
				counts.add(earlier, -1)
			}
			t.ID = earlier.ID
			if err := tx.Threats.saveThreat(ctx, &t); err != nil {
				return err
			}
			counts.add(t, +1)
			hits.add(t, earlier)
			written = append(written, t)
		}
		if err := tx.Threats.addThreatCounts(ctx, counts); err != nil {
			return err
		}
		return tx.Rules.addRuleHits(ctx, hits)
	})
	return written, err
}

func (s ThreatStore) storedThreats(ctx context.Context, threats []model.Threat) (map[string]model.Threat, error) {
	references := make([]string, len(threats))
	for i, t := range threats {
		references[i] = t.Reference
	}
	rows, err := byKeys[model.Threat](ctx, s, "threats", "reference", references)
	stored := map[string]model.Threat{}
	for _, t := range rows {
		stored[t.Reference] = t
	}
	return stored, err
}

// lastRevisions keeps one threat of each reference, where the first one stood.
func lastRevisions(threats []model.Threat) []model.Threat {
	var kept []model.Threat
	position := map[string]int{}
	for _, t := range threats {
		if i, seen := position[t.Reference]; !seen {
			position[t.Reference], kept = len(kept), append(kept, t)
		} else if t.Revision > kept[i].Revision {
			kept[i] = t
		}
	}
	return kept
}

func (s ThreatStore) saveThreat(ctx context.Context, t *model.Threat) error {
	if t.ID != 0 {
		if _, err := s.exec(ctx, "DELETE FROM threat_addresses WHERE threat_id = ?", t.ID); err != nil {
			return err
		}
		if err := threatIndex().forget(ctx, s, t.ID); err != nil {
			return err
		}
	}
	if err := s.save(ctx, "threats", &t.ID, t); err != nil {
		return err
	}
	return insertAll(ctx, s, "threat_addresses", addressesOf(*t))
}

// Prune removes a batch of old threats and returns their number.
func (s ThreatStore) Prune(ctx context.Context, before model.Time) (int, error) {
	due, err := all[int64](ctx, s, "SELECT id FROM threats WHERE created_at < ? ORDER BY created_at LIMIT ?", before, pruneBatch)
	if err != nil {
		return 0, err
	}
	return threatIndex().prune(ctx, s.session, due, func(tx *Store, due []int64) error {
		marks, args := placeholders(due) // another node may have removed some by now
		old, err := all[model.Threat](ctx, tx, `SELECT id, created_at, threat_type, severity, action, blocked
			FROM threats WHERE id IN `+marks+tx.forUpdate(), args...)
		if err != nil || len(old) == 0 {
			return err
		}
		counts, ids := threatCounts{}, make([]int64, len(old))
		for i, t := range old {
			counts.add(t, -1)
			ids[i] = t.ID
		}
		if err := removeAll(ctx, tx, "threats", "id", ids); err != nil {
			return err
		}
		if err := tx.Threats.addThreatCounts(ctx, counts); err != nil {
			return err
		}
		_, err = tx.exec(ctx, "DELETE FROM threat_counts WHERE hour < ? AND total = 0", before)
		return err
	})
}

type threatClass struct {
	hour     model.Time
	kind     model.ThreatType
	severity string
	action   model.Action
	blocked  model.Flag
}

type threatCounts map[threatClass]int

func (c threatCounts) add(t model.Threat, n int) {
	c[threatClass{model.At(t.CreatedAt.Truncate(time.Hour)), t.Type, t.Severity, t.Action, t.Blocked}] += n
}

func (s ThreatStore) addThreatCounts(ctx context.Context, counts threatCounts) error {
	const key = "hour, threat_type, severity, action, blocked"
	for class, n := range counts {
		_, err := s.exec(ctx, "INSERT INTO threat_counts ("+key+", total) VALUES (?, ?, ?, ?, ?, ?) "+s.onConflict(key)+" total = total + ?",
			class.hour, class.kind, class.severity, class.action, class.blocked, n, n)
		if err != nil {
			return err
		}
	}
	return nil
}

type ruleKey struct {
	kind model.RuleKind
	id   int64
}

type ruleHits map[ruleKey]model.RuleUse

// add counts each rule once a message, so not those of its earlier revision.
func (h ruleHits) add(t, earlier model.Threat) {
	counted := map[ruleKey]bool{}
	for _, hit := range earlier.Hits {
		counted[ruleKey{hit.Type.RuleKind(), hit.RuleID}] = true
	}
	for _, hit := range t.Hits {
		if rule := (ruleKey{hit.Type.RuleKind(), hit.RuleID}); rule.id != 0 && !counted[rule] {
			counted[rule] = true
			h[rule] = model.RuleUse{HitCount: h[rule].HitCount + 1, LastHitAt: t.CreatedAt}
		}
	}
}

func (s RuleStore) addRuleHits(ctx context.Context, hits ruleHits) error {
	// In one order on all nodes, so that they do not deadlock.
	ordered := slices.SortedFunc(maps.Keys(hits), func(a, b ruleKey) int {
		return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.id, b.id))
	})
	for _, rule := range ordered {
		use := hits[rule]
		_, err := s.exec(ctx, "UPDATE "+string(rule.kind)+` SET hit_count = hit_count + ?,
			last_hit_at = CASE WHEN last_hit_at > ? THEN last_hit_at ELSE ? END WHERE id = ?`,
			use.HitCount, use.LastHitAt, use.LastHitAt, rule.id)
		if err != nil {
			return err
		}
	}
	return nil
}
