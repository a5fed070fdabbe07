package manage

import (
	"context"
	"errors"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/listformat"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// importRun is one import under way.
type importRun struct {
	*Service
	actor access.Actor
	file  Import
	list  listformat.List
	wide  string // KeepWide, SkipWide or undecided

	queues map[Collection]lineQueue
	report ImportReport
	doubts doubts
}

// withFixedSettings spares a long task the making of a judge for each line.
func (s *Service) withFixedSettings() *Service {
	fixed, judge := *s, s.judge()
	fixed.Judge = func() *filter.Judge { return judge }
	return &fixed
}

func (s *Service) newImportRun(actor access.Actor, file Import, list listformat.List) *importRun {
	return &importRun{
		Service: s, actor: actor, file: file, list: list, wide: strings.ToLower(strings.TrimSpace(file.Wide.Value)),
		queues: map[Collection]lineQueue{},
		report: ImportReport{Format: list.Format, DryRun: file.DryRun.Value, AddedTo: map[Collection]int{}},
	}
}

// lineHazard is Hazard for a line of a file.
func (s *Service) lineHazard(line listformat.Row) string {
	entry, isEntry := line.Values["entry"]
	if !isEntry || line.Err != nil {
		return ""
	}
	return s.Hazard(entry)
}

func (r *importRun) wideEntries() (wide model.List[Remark]) {
	for line := range r.list.Rows {
		if hazard := r.lineHazard(line); hazard != "" {
			remark(&wide, line.Line, hazard)
		}
	}
	return wide
}

func (r *importRun) load(ctx context.Context) error {
	for line := range withoutTotals(r.list.Rows) {
		if err := r.take(ctx, line); err != nil {
			return err
		}
	}
	for _, what := range slices.Sorted(maps.Keys(r.queues)) {
		if err := r.queues[what].flush(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (r *importRun) take(ctx context.Context, line listformat.Row) error {
	if line.Err != nil {
		r.report.reject(line.Line, line.Err)
		return nil //nolint:nilerr // a bad line is reported, and the import goes on
	}
	if hazard := r.lineHazard(line); hazard != "" {
		if remark(&r.report.Wide, line.Line, hazard); r.wide == SkipWide {
			r.report.LeftOut++
			return nil
		}
	}
	if line.Values != nil {
		what := Collection(line.List)
		if r.queues[what] == nil {
			r.queues[what] = r.importer(what, 0).newQueue(r)
		}
		if err := r.queues[what].push(line); err != nil {
			r.report.reject(line.Line, err)
			return nil
		} else if r.queues[what].isFull() {
			if err := r.queues[what].flush(ctx); err != nil {
				return err
			}
		}
	}
	if line.Note != "" {
		remark(&r.report.Notes, line.Line, line.Note)
	}
	return nil
}

// record returns the import as it stands with report.
func (r *importRun) record(report ImportReport) store.Import {
	return store.Import{
		ID: report.ID, List: string(r.file.Into), File: model.Clip(r.file.Name, 255), Format: string(report.Format), Actor: model.Clip(r.actor.Name, 200),
		Added: report.Added, Updated: report.Updated, Unchanged: report.Unchanged, Rejected: report.Rejected, CreatedAt: model.At(r.Now()),
	}
}

// finish completes the record, and writes the audit log.
func (r *importRun) finish(ctx context.Context) error {
	if r.report.DryRun || r.report.Added+r.report.Updated == 0 {
		return nil
	}
	type details struct {
		File    string `json:"file"`
		Format  string `json:"format"`
		Added   int    `json:"added"`
		Updated int    `json:"updated"`
	}
	record := r.record(r.report)
	return r.DB.Tx(ctx, func(tx *store.Store) error {
		if record.ID != 0 {
			if err := tx.Rules.SaveImport(ctx, &record); err != nil {
				return err
			}
		}
		done := details{record.File, record.Format, record.Added, record.Updated}
		return r.actor.Audit(ctx, tx, r.Now(), access.Change{Action: "import", Object: record.List, Details: done})
	})
}

// withoutTotals rejects a last row that would otherwise become a common word with
// a high score, and refuse good mail.
func withoutTotals(rows iter.Seq[listformat.Row]) iter.Seq[listformat.Row] {
	return func(yield func(listformat.Row) bool) {
		var last listformat.Row
		count := 0
		for row := range rows {
			if count++; count > 1 && !yield(last) {
				return
			}
			last = row
		}
		label := strings.ToLower(strings.TrimSuffix(last.Values["word"], ":"))
		isLabel := slices.Contains([]string{"total", "totals", "grand total", "sum", "summe", "gesamt", "ergebnis"}, label)
		if count > 1 && isLabel && len(last.Values) > 1 && last.Values["severity"] == "" {
			last.Err = errors.New("this looks like a spreadsheet's row of totals; if it is a badword, give it a severity")
		}
		if count > 0 {
			yield(last)
		}
	}
}
