package manage

import (
	"context"
	"errors"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/listformat"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// UndoReport tells what became of the rules of an import.
type UndoReport struct {
	Import   store.Import `json:"import"`
	Removed  int          `json:"removed"`
	Restored int          `json:"restored"`
	// Kept counts the rules that have been edited since, and so stay as they are.
	Kept int `json:"kept"`

	keptNames []string
}

// ImportQuery filters a listing of imports. It has no fields.
type ImportQuery struct{}

// Imports lists the imports that can be undone, newest first.
func (s *Service) Imports(ctx context.Context, _ ImportQuery, page store.Page) (store.Listing[store.Import], error) {
	return s.DB.Rules.Imports(ctx, page)
}

// ImportRecord returns one of them.
func (s *Service) ImportRecord(ctx context.Context, id int64) (store.Import, error) {
	return s.DB.Rules.Import(ctx, id)
}

// UndoImport removes the rules that an import added, and gives those that it edited their
// earlier values. It works in steps, and after a failure may simply be run again.
func (s *Service) UndoImport(ctx context.Context, actor access.Actor, id int64) (report UndoReport, err error) {
	if err := actor.MayWrite(); err != nil {
		return report, err
	}
	if report.Import, err = s.DB.Rules.Import(ctx, id); err != nil {
		return report, err
	}
	defer s.SyncRules(ctx)
	for finished := false; !finished; {
		var undone UndoReport
		now := model.At(s.Now())
		err := s.DB.Rules.Change(ctx, now, func(tx *store.RuleTx) error {
			step, err := tx.TakeImportStep(ctx, id)
			if finished = errors.Is(err, store.ErrNotFound); finished {
				if err := tx.Rules.RemoveImport(ctx, id); err != nil {
					return err
				}
				return actor.Audit(ctx, tx.Store, now.Time, access.Change{Action: "undo", Object: "import", ID: id, Details: report})
			} else if err == nil {
				undone, err = s.importer(Collection(step.List), 0).undo(ctx, tx, step, now)
			}
			return err
		})
		if err != nil {
			return report, err
		}
		report.Removed, report.Restored, report.Kept = report.Removed+undone.Removed, report.Restored+undone.Restored, report.Kept+undone.Kept
		for _, name := range undone.keptNames {
			warning.Add(ctx, "%s has been edited since the import, and stays as it is.", name)
		}
	}
	return report, nil
}

func (m importer[Row]) undo(ctx context.Context, tx *store.RuleTx, step store.ImportStep, now model.Time) (report UndoReport, err error) {
	imported := map[int64]store.ImportedRule{}
	for _, rule := range step.Changes {
		imported[rule.ID] = rule
	}
	rules, err := m.byIDs(ctx, tx.Rules, mapped(step.Changes, func(rule store.ImportedRule) int64 { return rule.ID }))
	if err != nil {
		return report, err
	}
	var added []int64
	for _, rule := range rules {
		was := imported[m.id(rule)]
		untouched := m.digest(rule) == was.Digest
		if untouched && was.Before == nil {
			added = append(added, was.ID)
			continue
		}
		earlier, invalid := m.edit(listformat.Row{Values: was.Before}, rule)
		if !untouched || invalid != nil {
			report.Kept, report.keptNames = report.Kept+1, append(report.keptNames, m.cells(rule)[0])
			continue
		}
		if _, err := m.table.save(ctx, tx, &earlier, rule, now); err != nil {
			return report, err
		}
		report.Restored++
	}
	report.Removed = len(added)
	return report, tx.RemoveRules(ctx, m.table.kind, added)
}
