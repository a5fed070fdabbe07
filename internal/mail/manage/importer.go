package manage

import (
	"context"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/listformat"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// importer is what imports, their undoing and feeds need to know of one collection.
type importer[Row any] struct {
	collection Collection
	table      ruleTable[Row]
	columns    []string
	cells      func(Row) []string // by columns
	id         func(Row) int64
	// key is the same for rules that match the same mail, and sorts them as the table's unique index does.
	key func(Row) string

	// fresh returns a line as a new rule, and edit a rule with the values that a line gives. The first spelling stays.
	fresh func(listformat.Row) (Row, error)
	edit  func(listformat.Row, Row) (Row, error)

	// find returns at least those stored rows that have the key of one of rows.
	find   func(ctx context.Context, stored store.RuleStore, rows []Row) ([]Row, error)
	byIDs  func(ctx context.Context, stored store.RuleStore, ids []int64) ([]Row, error)
	ofFeed func(ctx context.Context, stored store.RuleStore, visit func(Row) error) error
	add    func(ctx context.Context, tx *store.RuleTx, rows []Row, now model.Time) (ids []int64, err error)
}

// anyImporter hides the type of an importer's rows, since one file can fill several collections.
type anyImporter interface {
	newQueue(run *importRun) lineQueue
	undo(ctx context.Context, tx *store.RuleTx, step store.ImportStep, now model.Time) (UndoReport, error)
	newDifference(ctx context.Context, stored store.RuleStore) (difference, error)
	editFeed(ctx context.Context, tx *store.RuleTx, values map[string]string, now model.Time) error
}

// importer returns the one for the rules that a feed has in a collection or, with 0, for the operator's own.
func (s *Service) importer(what Collection, feed int64) anyImporter {
	switch what {
	case Badwords:
		return badwordImporter(feed)
	case Policies:
		return s.policyImporter()
	}
	return entryImporter(store.ListName(what), feed)
}

// digest tells whether a rule has been edited.
func (m importer[Row]) digest(row Row) uint32 {
	return crc32.ChecksumIEEE([]byte(strings.TrimRight(strings.Join(m.cells(row), "\x00"), "\x00")))
}

// edited returns the columns in which two rules differ, with the values of the first.
func (m importer[Row]) edited(first, second Row) map[string]string {
	values, others := map[string]string{}, m.cells(second)
	for i, value := range m.cells(first) {
		if value != others[i] {
			values[m.columns[i]] = value
		}
	}
	return values
}

func badwordImporter(feed int64) importer[store.Badword] {
	return importer[store.Badword]{
		collection: Badwords, table: badwordTable(), columns: schemaOf[BadwordInput]().Columns, cells: cellsOf[BadwordInput, store.Badword](),
		id:  func(b store.Badword) int64 { return b.ID },
		key: func(b store.Badword) string { return b.Fingerprint },
		fresh: func(line listformat.Row) (store.Badword, error) {
			b := blankBadword()
			b.FeedID, b.Shadow = feed, model.Flag(line.Shadow)
			in, err := input.As[BadwordInput](input.Row(line.Values))
			if err != nil {
				return b, err
			}
			return in.AsWritten().applyTo(b)
		},
		edit: func(line listformat.Row, b store.Badword) (store.Badword, error) {
			in, err := input.As[BadwordInput](input.Row(line.Values))
			if in.Word = (input.Field[string]{}); err != nil {
				return b, err
			}
			return in.applyTo(b)
		},
		find: func(ctx context.Context, stored store.RuleStore, words []store.Badword) ([]store.Badword, error) {
			return stored.BadwordsByFingerprint(ctx, mapped(words, func(b store.Badword) string { return b.Fingerprint }))
		},
		byIDs: func(ctx context.Context, stored store.RuleStore, ids []int64) ([]store.Badword, error) {
			return stored.BadwordsByID(ctx, ids)
		},
		ofFeed: func(ctx context.Context, stored store.RuleStore, visit func(store.Badword) error) error {
			return stored.EachFeedBadword(ctx, feed, visit)
		},
		add: func(ctx context.Context, tx *store.RuleTx, words []store.Badword, now model.Time) ([]int64, error) {
			for i := range words {
				words[i].CreatedAt, words[i].UpdatedAt = now, now
			}
			return tx.AddBadwords(ctx, words)
		},
	}
}

func entryImporter(list store.ListName, feed int64) importer[store.Entry] {
	return importer[store.Entry]{
		collection: Collection(list), table: entryTable(list), columns: schemaOf[EntryInput]().Columns, cells: cellsOf[EntryInput, store.Entry](),
		id: func(e store.Entry) int64 { return e.ID },
		key: func(e store.Entry) string {
			return fmt.Sprintf("%s\x00%s\x00%d %d", e.Canonical, e.OnlyFor, e.Directions, e.FeedID)
		},
		fresh: func(line listformat.Row) (store.Entry, error) {
			e := blankEntry(list)
			e.FeedID, e.Shadow = feed, model.Flag(line.Shadow)
			if line.AppliesTo != "" {
				e.AppliesTo = []string{line.AppliesTo}
			}
			in, err := input.As[EntryInput](input.Row(line.Values))
			if err != nil {
				return e, err
			}
			return in.applyTo(e)
		},
		edit: func(line listformat.Row, e store.Entry) (store.Entry, error) {
			in, err := input.As[EntryInput](input.Row(line.Values))
			if in.Entry = (input.Field[string]{}); err != nil {
				return e, err
			}
			if line.AppliesTo != "" && !in.AppliesTo.Given { // a table of senders takes no block of links away
				in.AppliesTo = input.Of(append([]string{line.AppliesTo}, e.AppliesTo...))
			}
			return in.applyTo(e)
		},
		find: func(ctx context.Context, stored store.RuleStore, entries []store.Entry) ([]store.Entry, error) {
			return stored.EntriesByCanonical(ctx, list, mapped(entries, func(e store.Entry) string { return e.Canonical }))
		},
		byIDs: func(ctx context.Context, stored store.RuleStore, ids []int64) ([]store.Entry, error) {
			return stored.EntriesByID(ctx, ids)
		},
		ofFeed: func(ctx context.Context, stored store.RuleStore, visit func(store.Entry) error) error {
			return stored.EachFeedEntry(ctx, list, feed, visit)
		},
		add: func(ctx context.Context, tx *store.RuleTx, entries []store.Entry, now model.Time) ([]int64, error) {
			for i := range entries {
				entries[i].CreatedAt, entries[i].UpdatedAt = now, now
			}
			return tx.AddEntries(ctx, entries)
		},
	}
}

func (s *Service) policyImporter() importer[model.Policy] {
	ours := s.Site()
	return importer[model.Policy]{
		collection: Policies, table: s.policyTable(), columns: schemaOf[PolicyInput]().Columns, cells: cellsOf[PolicyInput, model.Policy](),
		id:  func(p model.Policy) int64 { return p.ID },
		key: func(p model.Policy) string { return policyKey(ours, p) },
		fresh: func(line listformat.Row) (model.Policy, error) {
			in, err := input.As[PolicyInput](input.Row(line.Values))
			if err != nil {
				return model.Policy{}, err
			}
			return in.applyTo(blankPolicy())
		},
		edit: func(line listformat.Row, p model.Policy) (model.Policy, error) {
			in, err := input.As[PolicyInput](input.Row(line.Values))
			if in.Match = (input.Field[string]{}); err != nil {
				return p, err
			}
			return in.applyTo(p)
		},
		find: func(ctx context.Context, stored store.RuleStore, policies []model.Policy) ([]model.Policy, error) {
			var matches []string
			for _, p := range policies {
				matches = append(matches, policyMatches(ours, p)...)
			}
			return stored.PoliciesByMatch(ctx, matches)
		},
		byIDs: func(ctx context.Context, stored store.RuleStore, ids []int64) ([]model.Policy, error) {
			return stored.PoliciesByID(ctx, ids)
		},
		add: func(ctx context.Context, tx *store.RuleTx, policies []model.Policy, now model.Time) ([]int64, error) {
			for i := range policies {
				policies[i].CreatedAt, policies[i].UpdatedAt = now, now
			}
			return tx.AddPolicies(ctx, policies)
		},
	}
}
