package manage

import (
	"context"
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/listformat"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	// rowsPerCommit keeps an import from holding up other writers for long.
	rowsPerCommit = 2000
	// The lines of a file longer than sortedFrom are sorted, rowsPerSort at a time. A commit then
	// writes to one stretch of the index instead of all over it, however large the table has grown.
	sortedFrom, rowsPerSort = 20_000, 100_000
	// maxAnnouncedRows is the longest file whose badwords each raise an event. A
	// longer one raises none, as it would flood the receivers.
	maxAnnouncedRows = 100
	maxShownChanges  = 1000
	maxDoubts        = 50
)

// lineQueue holds the lines for one collection until they are stored.
type lineQueue interface {
	// push returns why a line makes no valid rule.
	push(listformat.Row) error
	isFull() bool
	flush(context.Context) error
}

type queue[Row any] struct {
	importer[Row]
	run      *importRun
	defaults map[string]string
	lines    []*parsedLine[Row]
	pushed   int

	// A dry run stores nothing, so it must remember what it would have.
	seed    maphash.Seed
	planned map[uint64]struct{}
}

// parsedLine is a line as a new rule, and what it takes to edit an existing one with it.
type parsedLine[Row any] struct {
	number    int
	rule      Row
	key       string
	appliesTo string
	values    [][2]string // a map would take as much memory as all the rest
}

func (l *parsedLine[Row]) asEdit() listformat.Row {
	edit := listformat.Row{AppliesTo: l.appliesTo, Values: map[string]string{}}
	for _, pair := range l.values {
		edit.Values[pair[0]] = pair[1]
	}
	return edit
}

func (m importer[Row]) newQueue(run *importRun) lineQueue {
	defaults := run.file.defaults(m.collection)
	maps.DeleteFunc(defaults, func(_, value string) bool { return value == "" })
	return &queue[Row]{importer: m, run: run, defaults: defaults, seed: maphash.MakeSeed(), planned: map[uint64]struct{}{}}
}

func (q *queue[Row]) push(line listformat.Row) error {
	for column, value := range q.defaults {
		if line.Values[column] == "" {
			line.Values[column] = value
		}
	}
	rule, err := q.fresh(line)
	if err != nil {
		return err
	}
	if len(q.run.doubts) < maxDoubts {
		for _, sentence := range q.table.doubts(q.run.surroundings(), rule) {
			q.run.doubts.add("Line %d: %s", line.Line, sentence)
		}
	}
	parsed := &parsedLine[Row]{number: line.Line, rule: rule, key: q.key(rule), appliesTo: line.AppliesTo}
	for column, value := range line.Values {
		if column != q.columns[0] { // the first spelling stays
			parsed.values = append(parsed.values, [2]string{column, value})
		}
	}
	q.lines, q.pushed = append(q.lines, parsed), q.pushed+1
	return nil
}

func (q *queue[Row]) isFull() bool { return len(q.lines) >= rowsPerSort }

func (q *queue[Row]) flush(ctx context.Context) error {
	if len(q.lines) == 0 {
		return nil
	}
	first, last := q.lines[0].number, q.lines[len(q.lines)-1].number
	if q.pushed > sortedFrom {
		slices.SortStableFunc(q.lines, func(a, b *parsedLine[Row]) int { return strings.Compare(a.key, b.key) })
	}
	done := 0
	for lines := range slices.Chunk(q.lines, rowsPerCommit) {
		commit := q.commit
		if q.run.report.DryRun {
			commit = q.rehearse
		}
		if err := commit(ctx, lines); err != nil {
			return err
		}
		if done += len(lines); q.run.file.Progress != nil {
			q.run.file.Progress(first+(last-first)*done/len(q.lines), q.run.list.Lines)
		}
		clear(lines)
	}
	q.lines = q.lines[:0]
	return nil
}

// change is what the lines with one key do to a rule.
type change[Row any] struct {
	line          int
	key           string
	exists        bool
	before, after Row
}

// plan returns the changes that lines make, and the lines that do not suit the rule that they would edit.
func (q *queue[Row]) plan(ctx context.Context, stored store.RuleStore, lines []*parsedLine[Row]) (changes []*change[Row], unfit []listformat.Row, err error) {
	found, err := q.find(ctx, stored, mapped(lines, func(l *parsedLine[Row]) Row { return l.rule }))
	if err != nil {
		return nil, nil, err
	}
	byKey := make(map[string]*change[Row], len(lines))
	for _, rule := range found {
		byKey[q.key(rule)] = &change[Row]{exists: true, before: rule, after: rule}
	}
	for _, line := range lines {
		c := byKey[line.key]
		if c == nil {
			c = &change[Row]{after: line.rule}
			byKey[line.key] = c
		} else if after, err := q.edit(line.asEdit(), c.after); err != nil {
			unfit = append(unfit, listformat.Row{Line: line.number, Err: err})
		} else if !q.run.file.starter {
			c.after = after
		}
		if c.line == 0 {
			c.line, c.key, changes = line.number, line.key, append(changes, c)
		}
	}
	return slices.DeleteFunc(changes, func(c *change[Row]) bool { return c.exists && slices.Equal(q.cells(c.before), q.cells(c.after)) }), unfit, nil
}

// counted returns the report with so many more lines and their changes.
func (q *queue[Row]) counted(lines int, changes []*change[Row], unfit []listformat.Row) ImportReport {
	report := q.run.report
	report.AddedTo, report.Unchanged = maps.Clone(report.AddedTo), report.Unchanged+lines-len(changes)-len(unfit)
	for _, c := range changes {
		if c.exists {
			report.Updated++
		} else {
			report.Added++
			report.AddedTo[q.collection]++
		}
	}
	for _, line := range unfit {
		report.reject(line.Line, line.Err)
	}
	return report
}

func (q *queue[Row]) commit(ctx context.Context, lines []*parsedLine[Row]) error {
	var report ImportReport
	now := model.At(q.run.Now())
	err := q.run.DB.Rules.Change(ctx, now, func(tx *store.RuleTx) error {
		changes, unfit, err := q.plan(ctx, tx.Rules, lines)
		if report = q.counted(len(lines), changes, unfit); err != nil || len(changes) == 0 {
			return err
		}
		done, err := q.store(ctx, tx, changes, now)
		if err != nil || q.run.file.starter {
			return err
		}
		record := q.run.record(report)
		if err := tx.Rules.SaveImport(ctx, &record); err != nil {
			return err
		}
		report.ID = record.ID
		return tx.Rules.AddImportStep(ctx, store.ImportStep{ImportID: record.ID, List: string(q.collection), Changes: done})
	})
	if err == nil {
		q.run.report = report
	}
	return err
}

// store makes the changes, and returns what it takes to undo them.
func (q *queue[Row]) store(ctx context.Context, tx *store.RuleTx, changes []*change[Row], now model.Time) (done []store.ImportedRule, err error) {
	var fresh []Row
	for _, c := range changes {
		if !c.exists {
			fresh = append(fresh, c.after)
			continue
		}
		id, err := q.table.save(ctx, tx, &c.after, c.before, now)
		if err != nil {
			return nil, err
		}
		done = append(done, store.ImportedRule{ID: id, Digest: q.digest(c.after), Before: q.edited(c.before, c.after)})
	}
	ids, err := q.add(ctx, tx, fresh, now)
	for i, id := range ids {
		done = append(done, store.ImportedRule{ID: id, Digest: q.digest(fresh[i])})
	}
	if err != nil || q.table.announce == nil || q.run.file.starter || q.pushed > maxAnnouncedRows {
		return done, err
	}
	if fresh, err = q.byIDs(ctx, tx.Rules, ids); err != nil {
		return nil, err
	}
	return done, q.table.announce(ctx, tx, now.Time, fresh...)
}

func (q *queue[Row]) rehearse(ctx context.Context, lines []*parsedLine[Row]) error {
	changes, unfit, err := q.plan(ctx, q.run.DB.Rules, lines)
	if err != nil {
		return err
	}
	changes = slices.DeleteFunc(changes, func(c *change[Row]) bool {
		hash := maphash.String(q.seed, c.key)
		_, repeated := q.planned[hash]
		q.planned[hash] = struct{}{}
		return repeated
	})
	q.run.report = q.counted(len(lines), changes, unfit)
	for _, c := range changes[:min(len(changes), maxShownChanges-len(q.run.report.Changes))] {
		remark(&q.run.report.Changes, c.line, q.describe(c))
	}
	return nil
}

func (q *queue[Row]) describe(c *change[Row]) string {
	cells := q.cells(c.after)
	var details []string
	if c.exists {
		before := q.edited(c.before, c.after)
		for i, column := range q.columns {
			if value, differs := before[column]; differs {
				details = append(details, fmt.Sprintf("%s from %q to %q", column, value, cells[i]))
			}
		}
		return fmt.Sprintf("change %s in %s: %s", cells[0], q.collection, strings.Join(details, ", "))
	}
	usual := []string{"", "0", model.TextField, strings.Join(Roles(), " ")}
	for i, column := range q.columns {
		worthSaying := slices.Contains([]string{"applies_to", "field", "severity", "score", "shadow", "direction", "only_for", "expires_at"}, column)
		if worthSaying && !slices.Contains(usual, cells[i]) {
			details = append(details, column+" "+cells[i])
		}
	}
	return strings.TrimSuffix(fmt.Sprintf("add %s to %s: %s", cells[0], q.collection, strings.Join(details, ", ")), ": ")
}
