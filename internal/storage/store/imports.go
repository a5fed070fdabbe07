package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Import is the record of a file that has changed the rules.
type Import struct {
	ID        int64      `db:"id,readonly" json:"id"`
	List      string     `db:"list" json:"list"`
	File      string     `db:"file_name" json:"file"`
	Format    string     `db:"format" json:"format"`
	Actor     string     `db:"actor" json:"actor"`
	Added     int        `db:"added" json:"added"`
	Updated   int        `db:"updated" json:"updated"`
	Unchanged int        `db:"unchanged" json:"unchanged"`
	Rejected  int        `db:"rejected" json:"rejected"`
	CreatedAt model.Time `db:"created_at" json:"created_at"`
}

// ImportStep is what one commit of an import did to one list.
type ImportStep struct {
	ID       int64                    `db:"id,readonly"`
	ImportID int64                    `db:"import_id"`
	List     string                   `db:"list"`
	Changes  model.List[ImportedRule] `db:"changes"`
}

// ImportedRule is a rule that an import added or edited.
type ImportedRule struct {
	ID int64 `json:"i"`
	// Digest is that of the rule as the import left it.
	Digest uint32 `json:"d"`
	// Before has the earlier values of the columns that were edited. An added rule has none.
	Before map[string]string `json:"b,omitempty"`
}

// Imports lists the imports that can be undone, newest first.
func (s RuleStore) Imports(ctx context.Context, page Page) (Listing[Import], error) {
	return list[Import](ctx, s, "imports", s.where(), newestFirst, page)
}

// Import returns one import.
func (s RuleStore) Import(ctx context.Context, id int64) (Import, error) {
	return byID[Import](ctx, s, "imports", id)
}

// SaveImport adds or updates the record of an import.
func (s RuleStore) SaveImport(ctx context.Context, i *Import) error {
	return s.save(ctx, "imports", &i.ID, i)
}

// RemoveImport deletes the record of an import that has no steps left.
func (s RuleStore) RemoveImport(ctx context.Context, id int64) error {
	return s.remove(ctx, "imports", id)
}

// AddImportStep records a commit.
func (s RuleStore) AddImportStep(ctx context.Context, step ImportStep) error {
	_, err := s.insert(ctx, "import_steps", step)
	return err
}

// TakeImportStep removes the last step of an import, and returns it.
func (r *RuleTx) TakeImportStep(ctx context.Context, importID int64) (ImportStep, error) {
	step, err := one[ImportStep](ctx, r.Store, "SELECT * FROM import_steps WHERE import_id = ? ORDER BY id DESC LIMIT 1", importID)
	if err != nil {
		return step, err
	}
	return step, r.remove(ctx, "import_steps", step.ID)
}

// PruneImports removes a batch of old imports or, once they are gone, of their steps. Their rules stay.
func (s RuleStore) PruneImports(ctx context.Context, before model.Time) (int, error) {
	if n, err := prune[int64](ctx, s, "imports", "id", before); n > 0 || err != nil {
		return n, err
	}
	steps, err := all[int64](ctx, s, "SELECT id FROM import_steps WHERE import_id NOT IN (SELECT id FROM imports) LIMIT 20")
	if err != nil || len(steps) == 0 {
		return 0, err
	}
	return salvageTx(ctx, s, steps, func(tx *Store, steps []int64) error { return removeAll(ctx, tx, "import_steps", "id", steps) })
}
