package throttle

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

// The lists may hold millions of entries. To compile them would log the invalid one.
func TestCaveatsCompileNoList(t *testing.T) {
	db, now := storetest.SQLite(t), model.At(time.Now())
	expect.NoError(t, db.Rules.Change(t.Context(), now, func(tx *store.RuleTx) error {
		_, err := tx.AddEntries(t.Context(), []store.Entry{{List: store.Blocklist, Canonical: "no domain", Type: "domain", Status: true, CreatedAt: now, UpdatedAt: now}})
		return err
	}))
	cfg, err := config.Load(config.Sources{Environ: []string{"MAILKEEP_MODE=observe"}})
	expect.NoError(t, err)
	var log strings.Builder
	rules := &manage.Service{DB: db, Config: cfg, Now: time.Now, Log: slog.New(slog.NewTextHandler(&log, nil))}
	service := Service{DB: db, Rules: rules, Imposer: Imposer{Site: site.New(cfg.Site)}}

	sentences, err := service.caveats(t.Context(), model.Sender{Key: model.LoginKey, Value: "ann"})
	expect.NoError(t, err)
	expect.Text(t, strings.Join(sentences, " "), "because mode is observe")
	expect.NoText(t, log.String(), "invalid")

	_, err = rules.Snapshot(t.Context())
	expect.NoError(t, err)
	expect.Text(t, log.String(), "invalid")
}
