package liverules

import (
	"context"
	"errors"
	"log/slog"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// errFarBehind means that the changes since a revision are no longer on record, or too many.
var errFarBehind = errors.New("the rules must be read afresh")

// Load reads all rules from the database.
func Load(ctx context.Context, db *store.Store, log *slog.Logger) (*Snapshot, error) {
	b := newBuilder(log)
	return b.result(readAll(ctx, db, b.add))
}

// readAll delivers all rules. It may include changes after the revision that it
// reports, which is harmless: to apply a change is to read its rows again.
func readAll(ctx context.Context, db *store.Store, take func(step)) error {
	revision, err := db.Rules.Revision(ctx)
	if err != nil {
		return err
	}
	var next step
	flushIfFull := func() {
		const rulesPerStep = 2000
		if len(next.Changes.Words)+len(next.Changes.Entries) >= rulesPerStep {
			take(next)
			next = step{}
		}
	}
	err = db.Rules.EachBadword(ctx, func(b store.Badword) error {
		if b.Status {
			next.Changes.Words = append(next.Changes.Words, Word(b))
		}
		flushIfFull()
		return nil
	})
	if err != nil {
		return err
	}
	err = db.Rules.EachActiveEntry(ctx, func(e store.Entry) error {
		next.Changes.Entries = append(next.Changes.Entries, Entry(e))
		flushIfFull()
		return nil
	})
	if err != nil {
		return err
	}
	if next.Quotas, err = readQuotas(ctx, db); err != nil {
		return err
	}
	if next.Signals, err = db.Rules.Signals(ctx); err != nil {
		return err
	}
	if next.Policies, err = db.Rules.ActivePolicies(ctx); err != nil {
		return err
	}
	if next.DNSLists, err = readDNSLists(ctx, db); err != nil {
		return err
	}
	if next.FeedNames, err = db.Rules.FeedNames(ctx); err != nil {
		return err
	}
	next.Complete, next.Revision = true, revision
	take(next)
	return nil
}

// readChanges returns the step from a revision to the latest, which may be the same.
func readChanges(ctx context.Context, db *store.Store, from int64) (step, error) {
	latest, err := db.Rules.Revision(ctx)
	if err != nil || latest == from {
		return step{Revision: from}, err
	}
	changes, err := db.Rules.Changes(ctx, from)
	if err != nil {
		return step{}, err
	}
	if len(changes) == 0 || changes[len(changes)-1].Revision != from+int64(len(changes)) {
		return step{}, errFarBehind // or ahead, of a database restored from a backup
	}
	ids := map[model.RuleKind][]int64{}
	for _, change := range changes {
		if change.Kind == model.AllRules {
			return step{}, errFarBehind
		}
		ids[change.Kind] = append(ids[change.Kind], change.IDs...)
	}
	next := step{Complete: true, Revision: from + int64(len(changes))}
	if next.Changes, err = readRules(ctx, db, distinct(ids[model.BadwordRules]), distinct(ids[model.EntryRules])); err != nil {
		return step{}, err
	}
	if next.Policies, next.RemovedPolicies, err = readPolicies(ctx, db, distinct(ids[model.PolicyRules])); err != nil {
		return step{}, err
	}
	if len(ids[model.SignalRules]) > 0 {
		if next.Signals, err = db.Rules.Signals(ctx); err != nil {
			return step{}, err
		}
	}
	if len(ids[model.FeedRules]) > 0 {
		if next.FeedNames, err = db.Rules.FeedNames(ctx); err != nil {
			return step{}, err
		}
	}
	if len(ids[model.DNSListRules]) > 0 {
		if next.DNSLists, err = readDNSLists(ctx, db); err != nil {
			return step{}, err
		}
	}
	if len(ids[model.LimitRules])+len(ids[model.ThrottleRules]) > 0 {
		next.Quotas, err = readQuotas(ctx, db)
	}
	return next, err
}

func distinct(ids []int64) []int64 { return slices.Compact(slices.Sorted(slices.Values(ids))) }

// readRules reads changed rules. One that is gone or turned off counts as removed.
func readRules(ctx context.Context, db *store.Store, wordIDs, entryIDs []int64) (rules.Changes, error) {
	var changes rules.Changes
	words, err := db.Rules.BadwordsByID(ctx, wordIDs)
	if err != nil {
		return changes, err
	}
	active := map[int64]bool{}
	for _, b := range words {
		if active[b.ID] = bool(b.Status); b.Status {
			changes.Words = append(changes.Words, Word(b))
		}
	}
	changes.RemovedWords = slices.DeleteFunc(wordIDs, func(id int64) bool { return active[id] })

	entries, err := db.Rules.EntriesByID(ctx, entryIDs)
	clear(active)
	for _, e := range entries {
		if active[e.ID] = bool(e.Status); e.Status {
			changes.Entries = append(changes.Entries, Entry(e))
		}
	}
	changes.RemovedEntries = slices.DeleteFunc(entryIDs, func(id int64) bool { return active[id] })
	return changes, err
}

// readPolicies reads changed policies. Each counts as removed, and comes back if it is turned on.
func readPolicies(ctx context.Context, db *store.Store, ids []int64) (active []model.Policy, removed []int64, err error) {
	active, err = db.Rules.PoliciesByID(ctx, ids)
	return slices.DeleteFunc(active, func(p model.Policy) bool { return !bool(p.Status) }), ids, err
}

func readDNSLists(ctx context.Context, db *store.Store) (*dnsListRows, error) {
	active, err := db.Rules.ActiveDNSLists(ctx)
	return &dnsListRows{Active: active}, err
}

func readQuotas(ctx context.Context, db *store.Store) (*quotaRows, error) {
	limits, err := db.Rules.ActiveLimits(ctx)
	if err != nil {
		return nil, err
	}
	throttles, err := db.Rules.Throttles(ctx)
	return &quotaRows{Limits: limits, Throttles: throttles}, err
}
