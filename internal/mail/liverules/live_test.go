package liverules

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

type fixture struct {
	*testing.T
	db   *store.Store
	path string
}

func newFixture(t *testing.T) fixture {
	t.Helper()
	return fixture{T: t, db: storetest.SQLite(t), path: filepath.Join(t.TempDir(), "rules.copy")}
}

func (f fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f fixture) live() *Live {
	live := NewLive(f.db, f.path, slog.New(slog.DiscardHandler))
	f.Cleanup(func() { live.Close() })
	return live
}

func (f fixture) block(hosts ...string) {
	f.Helper()
	now := model.At(time.Now())
	var entries []store.Entry
	for _, host := range hosts {
		entries = append(entries, store.Entry{List: store.Blocklist, Canonical: host, Type: "domain", Status: true, CreatedAt: now, UpdatedAt: now})
	}
	f.must(f.db.Rules.Change(f.Context(), now, func(tx *store.RuleTx) error {
		_, err := tx.AddEntries(f.Context(), entries)
		return err
	}))
}

func (f fixture) expect(live *Live, blocked map[string]bool) {
	f.Helper()
	for host, want := range blocked {
		if _, got := live.Current().Rules.LookupHost(host, time.Now()); got != want {
			f.Errorf("%s is blocked: %t, want %t", host, got, want)
		}
	}
}

func TestTheCopyOnDiskFollowsChanges(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.block("first.example", "not a domain")
	live := f.live()
	f.must(live.Reload(t.Context()))
	f.block("second.example")
	f.must(f.db.Rules.Change(t.Context(), model.At(time.Now()), func(tx *store.RuleTx) error {
		return tx.RemoveRule(t.Context(), model.EntryRules, 1)
	}))
	f.must(live.Sync(t.Context()))
	f.block("third.example")
	f.must(live.Sync(t.Context()))

	restored := f.live()
	f.must(restored.Restore(store.ErrUnavailable))
	f.expect(restored, map[string]bool{"first.example": false, "second.example": true, "third.example": true})

	whole, err := os.ReadFile(f.path)
	f.must(err)
	f.must(os.WriteFile(f.path, whole[:len(whole)-3], 0o600))
	f.must(restored.Restore(store.ErrUnavailable))
	f.expect(restored, map[string]bool{"second.example": true, "third.example": false})

	f.must(os.WriteFile(f.path, whole[:40], 0o600))
	if restored.Restore(store.ErrUnavailable) == nil {
		t.Error("a copy with no whole revision was taken for an empty rule set")
	}
}

func TestANodeThatMissedChangesReadsAllRules(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	live := f.live()
	f.must(live.Reload(t.Context()))
	f.block("missed.example")
	_, err := f.db.Rules.PruneChanges(t.Context(), model.At(time.Now().Add(time.Hour)))
	f.must(err)
	f.block("seen.example")
	f.must(live.Sync(t.Context()))
	f.expect(live, map[string]bool{"missed.example": true, "seen.example": true})
}

func TestRulesWorkWhenTheCopyCannotBeWritten(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.path = filepath.Join(f.path, "no", "such", "directory")
	f.block("blocked.example")
	live := f.live()
	f.must(live.Reload(t.Context()))
	f.expect(live, map[string]bool{"blocked.example": true})
	if !errors.Is(live.CopyErr(), os.ErrNotExist) {
		t.Errorf("CopyErr is %v", live.CopyErr())
	}
}

func TestALargeChangeIsCompiledIn(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	live := f.live()
	f.must(live.Reload(t.Context()))
	stopped := make(chan struct{})
	t.Cleanup(func() { <-stopped })
	go func() {
		live.Follow(t.Context())
		close(stopped)
	}()
	hosts := make([]string, maxPending+1)
	for i := range hosts {
		hosts[i] = fmt.Sprintf("host%d.example", i)
	}
	f.block(hosts...)
	testenv.Eventually(t, 20*time.Second, "the change to be compiled in", func() bool {
		return live.Current().Revision == 1 && live.Current().Rules.Pending() == 0
	})
	f.expect(live, map[string]bool{hosts[0]: true, hosts[maxPending]: true})
}
