// Package liverules keeps the rules in memory and in step with the database, with
// a copy on disk for a start during an outage.
package liverules

import (
	"context"
	"errors"
	"log/slog"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/dnslist"
	"github.com/mailkeep/mailkeep/internal/mail/policy"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// Snapshot is all rules at one revision. It never changes.
type Snapshot struct {
	Revision int64
	Rules    *rules.Set
	Quotas   *sendlimit.Table
	Policies policy.Table
	Signals  signals.Table
	DNSLists []dnslist.List
	// FeedNames are by the feed's id.
	FeedNames map[int64]string
}

// step is a piece of the way from no rules to a snapshot. The database and the
// copy on disk both deliver rules as steps.
type step struct {
	Changes rules.Changes
	// Quotas, if set, replaces all limits and throttles.
	Quotas *quotaRows
	// Signals, if set, replaces the settings of all signals.
	Signals []model.Signal
	// DNSLists, if set, replaces all DNS lists.
	DNSLists *dnsListRows
	// FeedNames, unless empty, replace those of all feeds.
	FeedNames map[int64]string
	// Policies replace those with their ids.
	Policies        []model.Policy
	RemovedPolicies []int64
	// Complete ends the steps that make up a revision.
	Complete bool
	Revision int64
}

type quotaRows struct {
	Limits    []model.Limit
	Throttles []model.Throttle
}

// dnsListRows is a struct so that the copy on disk can tell no lists from no change.
type dnsListRows struct{ Active []model.DNSList }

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

// builder turns steps into a snapshot. The first revision is compiled whole,
// and each later one is laid over it.
type builder struct {
	first    *rules.Builder
	snapshot *Snapshot
	log      *slog.Logger
}

func newBuilder(log *slog.Logger) *builder { return &builder{first: rules.NewBuilder(), log: log} }

func (b *builder) add(next step) {
	if b.snapshot != nil {
		b.snapshot = b.snapshot.with(next, b.log)
		return
	}
	for _, word := range next.Changes.Words {
		warnOfInvalid(b.log, b.first.AddWord(word))
	}
	for _, e := range next.Changes.Entries {
		warnOfInvalid(b.log, b.first.AddEntry(e))
	}
	if next.Complete {
		b.snapshot, b.first = Only(b.first.Build()).withTables(next), nil
	}
}

func (b *builder) result(err error) (*Snapshot, error) {
	if err != nil {
		return nil, err
	}
	return b.snapshot, nil
}

func (s *Snapshot) with(next step, log *slog.Logger) *Snapshot {
	set, err := s.Rules.With(next.Changes)
	warnOfInvalid(log, err)
	changed := s.withTables(next)
	changed.Rules = set
	return changed
}

// withTables returns a copy with all of a step applied but its words and entries.
func (s Snapshot) withTables(next step) *Snapshot {
	s.Revision, s.Policies = next.Revision, s.Policies.With(next.Policies, next.RemovedPolicies)
	if next.Quotas != nil {
		s.Quotas = next.Quotas.table()
	}
	if next.DNSLists != nil {
		s.DNSLists = dnslist.Compile(next.DNSLists.Active...)
	}
	if len(next.FeedNames) > 0 {
		s.FeedNames = next.FeedNames
	}
	if next.Signals != nil {
		s.Signals = signals.NewTable(next.Signals)
	}
	return &s
}

// Only returns a snapshot of some words and entries, with nothing else that an operator could have stored.
func Only(set *rules.Set) *Snapshot {
	return &Snapshot{Rules: set, Quotas: sendlimit.NewTable(nil, nil), Signals: signals.NewTable(nil)}
}

func (q *quotaRows) table() *sendlimit.Table { return sendlimit.NewTable(q.Limits, q.Throttles) }

// warnOfInvalid reports a rule that was written past the validation, by hand.
// It must not take the others down with it.
func warnOfInvalid(log *slog.Logger, err error) {
	if err != nil {
		log.Warn("a stored rule is invalid, and left out", "error", err)
	}
}
