package manage

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"slices"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// replacedWords holds the earlier form of each starter rule that has been corrected, by its name.
//
//go:embed starter_replaced.csv
var replacedWords string

// editionCounter counts the entries of starterEditions that a database has had. Each is applied
// only once, so that a rule which the operator deletes stays deleted.
const editionCounter = "starter edition"

// starterEditions lists the rules that each edition after the first added. Any change to
// starter.csv needs a new entry, which may be empty.
func starterEditions() [][]string {
	return [][]string{
		{"program_as_document"},
	}
}

// upgradeStarter brings a database's starter rules up to date. A new database only notes the edition.
func (s *Service) upgradeStarter(ctx context.Context, tx *store.RuleTx, upgrade bool) error {
	edition, err := tx.Counters.Get(ctx, editionCounter)
	if err != nil || edition >= int64(len(starterEditions())) {
		return err
	}
	pending := starterEditions()[edition:]
	for range pending {
		if _, err := tx.Counters.Raise(ctx, editionCounter); err != nil {
			return err
		}
	}
	if !upgrade {
		return nil
	}
	current, err := parseStarter(starterWords)
	if err != nil {
		return err
	}
	replaced, err := parseStarter(replacedWords)
	if err != nil {
		return err
	}
	added := slices.Concat(pending...)
	for _, rule := range current {
		if slices.Contains(added, rule.Name) {
			err = s.addInShadow(ctx, tx, rule)
		} else {
			err = s.correct(ctx, tx, rule, replaced)
		}
		if err != nil {
			return fmt.Errorf("starter rule %s: %w", rule.Name, err)
		}
	}
	return nil
}

func (s *Service) addInShadow(ctx context.Context, tx *store.RuleTx, rule store.Badword) error {
	if !s.Config.Rules.Starter {
		return nil
	}
	if _, err := badwordTable().twin(ctx, tx, rule); !errors.Is(err, store.ErrNotFound) {
		return err
	}
	rule.Shadow = true
	_, err := badwordTable().add(ctx, tx, access.Local("upgrade"), s.Now(), rule)
	return err
}

// correct gives rule's name and pattern to the stored row that is still as an earlier edition installed it.
func (s *Service) correct(ctx context.Context, tx *store.RuleTx, rule store.Badword, replaced []store.Badword) error {
	for _, installed := range append([]store.Badword{rule}, replaced...) {
		if installed.Name != rule.Name {
			continue
		}
		stored, err := badwordTable().twin(ctx, tx, installed)
		if errors.Is(err, store.ErrNotFound) {
			continue
		}
		if err != nil || !isUnedited(stored, installed) || stored.Name == rule.Name && stored.Word == rule.Word {
			return err
		}
		// The operator may have written the corrected pattern already.
		if twin, err := badwordTable().twin(ctx, tx, rule); err == nil && twin.ID != stored.ID {
			return nil
		}
		if _, err := badwordTable().save(ctx, tx, &rule, stored, model.At(s.Now())); err != nil || stored.Word == rule.Word {
			return err
		}
		s.Log.Info("corrected a starter rule", "name", rule.Name, "id", rule.ID)
		return nil
	}
	return nil
}

func isUnedited(stored, installed store.Badword) bool {
	sameScore := stored.Score != nil && *stored.Score == *installed.Score
	inForce := bool(stored.Status) && !bool(stored.Shadow) && stored.ExpiresAt.IsZero()
	return sameScore && inForce && (stored.Name == "" || stored.Name == installed.Name) && stored.Word == installed.Word &&
		stored.Severity == installed.Severity && stored.Category == installed.Category &&
		stored.ThreatType == installed.ThreatType && stored.WholeWord == installed.WholeWord
}

func parseStarter(content string) (words []store.Badword, err error) {
	file := Import{Into: Badwords, Name: "starter.csv", Content: []byte(content)}
	list, err := file.open()
	if err != nil {
		return nil, err
	}
	importer := badwordImporter(0)
	for row := range list.Rows {
		word, err := importer.fresh(row)
		if err = errors.Join(row.Err, err); err != nil {
			return nil, fmt.Errorf("starter rules, line %d: %w", row.Line, err)
		}
		words = append(words, word)
	}
	return words, nil
}
