package manage

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func TestStarterRulesAreUpgraded(t *testing.T) {
	t.Parallel()
	ctx, must := t.Context(), func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	s := Service{Config: config.Config{Rules: config.Rules{Starter: true}}, DB: storetest.SQLite(t), Now: time.Now, Log: slog.New(slog.DiscardHandler)}

	// The first edition had no names. Of its rules, one is deleted and one has a score of its own.
	earlier, err := parseStarter(replacedWords)
	must(err)
	current, err := parseStarter(starterWords)
	must(err)
	untouched, edited, gtube := earlier[0], earlier[1], current[0]
	edited.Score = new(0.25)
	must(s.DB.Rules.Change(ctx, model.At(s.Now()), func(tx *store.RuleTx) error {
		for _, rule := range []store.Badword{untouched, edited, gtube} {
			rule.Name = ""
			_, err := badwordTable().add(ctx, tx, access.Local("test"), s.Now(), rule)
			must(err)
		}
		_, err := tx.Counters.Raise(ctx, startCounter)
		return err
	}))
	stored := func() (rules []store.Badword) {
		must(s.Start(ctx))
		must(s.DB.Rules.EachBadword(ctx, func(b store.Badword) error { rules = append(rules, b); return nil }))
		return rules
	}

	rules := stored()
	if len(rules) != 4 {
		t.Fatalf("got %+v, want the three rules and the new one", rules)
	}
	expect.Equal(t, "corrected", rules[0].Name == untouched.Name && strings.Contains(rules[0].Word, "module") && !bool(rules[0].Shadow), true)
	expect.Equal(t, "edited", rules[1].Word, edited.Word)
	expect.Equal(t, "named", rules[2].Name, "gtube")
	expect.Equal(t, "new and in shadow", rules[3].Name == "program_as_document" && bool(rules[3].Shadow), true)

	must(s.Badwords().Delete(ctx, access.Local("test"), rules[3].ID))
	expect.Equal(t, "rules after the new one is deleted", len(stored()), 3)
}
