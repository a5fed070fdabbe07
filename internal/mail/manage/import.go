package manage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/rulefile"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// MaxImportSize is the size of the largest file that is imported.
const MaxImportSize = 256 << 20

// rowsPerCommit keeps an import from holding up other writers for long.
const rowsPerCommit = 2000

// maxAnnouncedRows is the longest file whose badwords each raise an event. A
// longer one raises none, as it would flood the receivers.
const maxAnnouncedRows = 100

// Import is a file of rules.
type Import struct {
	Into    Collection
	Name    string
	Content []byte
	// Severity and WholeWord hold for the badwords whose own line does not say.
	Severity  input.Field[string]
	WholeWord input.Field[bool]
	// Progress, if set, is told how many lines are done.
	Progress func(done, total int)

	keepExisting bool
}

// ImportReport tells what became of a file's rows.
type ImportReport struct {
	Added, Updated, Unchanged int
	Rejected                  []RejectedLine
}

// RejectedLine is a line that was not imported.
type RejectedLine struct {
	Line  int
	Cause error
}

func (r RejectedLine) String() string { return fmt.Sprintf("line %d: %v", r.Line, r.Cause) }

// Import stores the good rows of a file and reports the bad ones. A rule that
// exists already takes the values that its row gives, and keeps its others.
func (s *Service) Import(ctx context.Context, actor access.Actor, file Import) (report ImportReport, err error) {
	rows, err := file.rows()
	if err != nil {
		return report, err
	}
	lines, announce := file.lines(), !file.keepExisting
	for chunk, last := range chunks(rows) {
		announce = announce && len(chunk) <= maxAnnouncedRows
		switch file.Into {
		case Badwords:
			err = badwordImporter(file, announce).load(ctx, s, actor, chunk, &report)
		case Policies:
			err = s.policyImporter().load(ctx, s, actor, chunk, &report)
		default:
			err = entryImporter(store.ListName(file.Into)).load(ctx, s, actor, chunk, &report)
		}
		if err != nil {
			break
		}
		if file.Progress != nil {
			done := lines
			if !last {
				done = min(chunk[len(chunk)-1].Line, lines)
			}
			file.Progress(done, lines)
		}
	}
	if report.Added+report.Updated == 0 {
		return report, err
	}
	type details struct {
		File    string `json:"file"`
		Added   int    `json:"added"`
		Updated int    `json:"updated"`
	}
	// What an interrupted import has stored is audited too.
	change := access.Change{Action: "import", Object: string(file.Into), Details: details{file.Name, report.Added, report.Updated}}
	if auditErr := actor.Audit(context.WithoutCancel(ctx), s.DB, s.Now(), change); err == nil {
		err = auditErr
	}
	return report, err
}

func (file Import) rows() (iter.Seq[rulefile.Row], error) {
	schema, err := file.Into.schema()
	if err != nil {
		return nil, err
	}
	var problems input.Problems
	input.Choice(&problems, "severity", file.Severity, Severities()...)
	if len(file.Content) > MaxImportSize {
		problems.Add("file", "file is over the limit of %d MB", MaxImportSize>>20)
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	rows, err := rulefile.Read(file.Name, file.Content, schema)
	if err != nil {
		return nil, input.Invalid("file", "%v", err)
	}
	return rows, nil
}

// lines is close enough for a progress bar, whatever the encoding and line ending.
func (file Import) lines() int {
	return max(1, bytes.Count(file.Content, []byte("\n")), bytes.Count(file.Content, []byte("\r")))
}

// chunks yields the rows of each commit, and whether they are the last.
func chunks(rows iter.Seq[rulefile.Row]) iter.Seq2[[]rulefile.Row, bool] {
	return func(yield func([]rulefile.Row, bool) bool) {
		var chunk []rulefile.Row
		count := 0
		for row := range rows {
			if len(chunk) == rowsPerCommit {
				if !yield(chunk, false) {
					return
				}
				chunk = chunk[:0]
			}
			chunk, count = append(chunk, row), count+1
		}
		if count == 0 {
			return
		}
		if last := &chunk[len(chunk)-1]; count > 1 && isSumRow(last.Values) {
			last.Err = errors.New("this looks like a spreadsheet's row of totals; if it is a badword, give it a severity")
		}
		yield(chunk, true)
	}
}

// isSumRow recognises a last row that would otherwise become a common word with
// a high score, and refuse good mail.
func isSumRow(cells map[string]string) bool {
	label := strings.ToLower(strings.TrimSuffix(cells["word"], ":"))
	return len(cells) > 1 && cells["severity"] == "" && slices.Contains([]string{"total", "totals", "grand total", "sum", "summe", "gesamt", "ergebnis"}, label)
}

// importer loads rows of one table.
type importer[Row any] struct {
	table ruleTable[Row]
	// parse returns a line as a new rule, and as an edit of an existing one.
	parse func(cells input.Values) (fresh Row, edit func(Row) (Row, error), err error)
	key   func(Row) string
	cells func(Row) []string
	// find returns at least those stored rows that have the key of one of rows.
	find func(ctx context.Context, tx *store.RuleTx, rows []Row) ([]Row, error)
	add  func(ctx context.Context, tx *store.RuleTx, rows []Row, now model.Time) error
}

type parsedLine[Row any] struct {
	fresh Row
	edit  func(Row) (Row, error)
}

func (m importer[Row]) load(ctx context.Context, s *Service, actor access.Actor, rows []rulefile.Row, report *ImportReport) error {
	var lines []parsedLine[Row]
	var fresh []Row
	var warnings doubts
	around := s.surroundings()
	for _, row := range rows {
		line, err := parsedLine[Row]{}, row.Err
		if err == nil {
			line.fresh, line.edit, err = m.parse(input.Row(row.Values))
		}
		if err != nil {
			report.Rejected = append(report.Rejected, RejectedLine{row.Line, err})
			continue
		}
		lines, fresh = append(lines, line), append(fresh, line.fresh)
		for _, sentence := range m.table.doubts(around, line.fresh) {
			warnings.add("Line %d: %s", row.Line, sentence)
		}
	}
	var added, updated int
	err := s.ChangeRules(ctx, actor, func(tx *store.RuleTx) error {
		stored, err := m.find(ctx, tx, fresh)
		if err != nil {
			return err
		}
		added, updated, err = m.merge(ctx, tx, stored, lines, model.At(s.Now()))
		return err
	})
	if err == nil {
		report.Added, report.Updated = report.Added+added, report.Updated+updated
		report.Unchanged += len(lines) - added - updated
		for _, sentence := range warnings {
			warning.Add(ctx, "%s", sentence)
		}
	}
	return err
}

func (m importer[Row]) merge(ctx context.Context, tx *store.RuleTx, stored []Row, lines []parsedLine[Row], now model.Time) (added, updated int, err error) {
	existing := map[string]Row{}
	for _, row := range stored {
		existing[m.key(row)] = row
	}
	var fresh []Row
	position := map[string]int{} // in fresh, for a rule that the file repeats
	for _, line := range lines {
		key := m.key(line.fresh)
		if before, ok := existing[key]; ok {
			after, err := line.edit(before)
			if err != nil || slices.Equal(m.cells(before), m.cells(after)) {
				continue
			}
			if _, err := m.table.save(ctx, tx, &after, before, now); err != nil {
				return 0, 0, err
			}
			existing[key] = after
			updated++
		} else if i, ok := position[key]; !ok {
			position[key], fresh = len(fresh), append(fresh, line.fresh)
		} else if after, err := line.edit(fresh[i]); err == nil {
			fresh[i] = after
		}
	}
	return len(fresh), updated, m.add(ctx, tx, fresh, now)
}

func badwordImporter(file Import, announce bool) importer[store.Badword] {
	return importer[store.Badword]{
		table: badwordTable(),
		key:   func(b store.Badword) string { return b.Fingerprint },
		cells: cellsOf[BadwordInput, store.Badword](),
		parse: func(cells input.Values) (store.Badword, func(store.Badword) (store.Badword, error), error) {
			in := BadwordInput{Severity: file.Severity, WholeWord: file.WholeWord}
			if err := cells.Decode(&in); err != nil {
				return store.Badword{}, nil, err
			}
			fresh, err := in.AsWritten().Badword()
			if in.Word = (input.Field[string]{}); file.keepExisting { // the first spelling stays
				in = BadwordInput{}
			}
			return fresh, in.applyTo, err
		},
		find: func(ctx context.Context, tx *store.RuleTx, words []store.Badword) ([]store.Badword, error) {
			return tx.Rules.BadwordsByFingerprint(ctx, mapped(words, func(b store.Badword) string { return b.Fingerprint }))
		},
		add: func(ctx context.Context, tx *store.RuleTx, words []store.Badword, now model.Time) error {
			fingerprints := make([]string, len(words))
			for i := range words {
				words[i].CreatedAt, words[i].UpdatedAt, fingerprints[i] = now, now, words[i].Fingerprint
			}
			if err := tx.AddBadwords(ctx, words); err != nil || !announce {
				return err
			}
			withIDs, err := tx.Rules.BadwordsByFingerprint(ctx, fingerprints)
			if err != nil {
				return err
			}
			return announceBadwords(ctx, tx, now.Time, withIDs...)
		},
	}
}

func entryImporter(list store.ListName) importer[store.Entry] {
	return importer[store.Entry]{
		table: entryTable(list),
		key: func(e store.Entry) string {
			return fmt.Sprintf("%q %d %q %d", e.Canonical, e.Directions, e.OnlyFor, e.FeedID)
		},
		cells: cellsOf[EntryInput, store.Entry](),
		parse: func(cells input.Values) (store.Entry, func(store.Entry) (store.Entry, error), error) {
			in, err := input.As[EntryInput](cells)
			if err != nil {
				return store.Entry{}, nil, err
			}
			fresh, err := in.entry(list)
			in.Entry = input.Field[string]{} // the first spelling stays
			return fresh, in.applyTo, err
		},
		find: func(ctx context.Context, tx *store.RuleTx, entries []store.Entry) ([]store.Entry, error) {
			return tx.Rules.EntriesByCanonical(ctx, list, mapped(entries, func(e store.Entry) string { return e.Canonical }))
		},
		add: func(ctx context.Context, tx *store.RuleTx, entries []store.Entry, now model.Time) error {
			for i := range entries {
				entries[i].CreatedAt, entries[i].UpdatedAt = now, now
			}
			return tx.AddEntries(ctx, entries)
		},
	}
}
