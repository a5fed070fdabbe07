// Package liverules keeps the rules in memory and in step with the database, with
// a copy on disk for a start during an outage.
package liverules

import (
	"log/slog"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/dnslist"
	"github.com/mailkeep/mailkeep/internal/mail/policy"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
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
