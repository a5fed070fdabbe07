package store_test

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestFilterTables(t *testing.T) {
	t.Parallel()
	storetest.OnBoth(t, map[string]storetest.Case{
		"text comes back as it went in":       textSurvives,
		"search is literal and ignores case":  searchIsLiteral,
		"rule changes are numbered in order":  ruleChangesAreLogged,
		"a failed change leaves nothing":      failedChangeLeavesNothing,
		"a threat is stored once":             threatIsStoredOnce,
		"threats are found by every field":    threatsAreFound,
		"totals follow the rows":              totalsFollowRows,
		"a tally and a send are stored once":  repeatsAreHarmless,
		"a counter is exact under contention": counterIsExact,
		"stalled exports hold no connection":  stalledExports,
		"erased text is not written back":     erasureOutlastsAnEdit,
	})
}

func noon() model.Time { return model.At(time.Date(2026, 3, 4, 12, 0, 0, 0, time.UTC)) }

func after(d time.Duration) model.Time { return model.At(noon().Add(d)) }

func everything() store.Page { return store.Page{Limit: 10_000} }

// got fails the test on an error, and returns the value: got(db.Badword(ctx, id))(t).
func got[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		expect.NoError(t, err)
		return value
	}
}

func addWord(t *testing.T, db *store.Store, word string) int64 {
	t.Helper()
	b := store.Badword{Fingerprint: word, Word: word, Status: true, CreatedAt: noon(), UpdatedAt: noon()}
	expect.NoError(t, db.Rules.Change(t.Context(), noon(), func(tx *store.RuleTx) error { return tx.SaveBadword(t.Context(), &b) }))
	return b.ID
}

func textSurvives(t *testing.T, db *store.Store) {
	for _, word := range []string{"prêt", "pret", "PRÊT", "🍀 当選", `'; DROP TABLE badwords; -- \`, "?"} {
		if stored := got(db.Rules.Badword(t.Context(), addWord(t, db, word)))(t); stored.Word != word || stored.CreatedAt != noon() {
			t.Errorf("%q came back as %q, created at %s", word, stored.Word, stored.CreatedAt)
		}
	}
}

func searchIsLiteral(t *testing.T, db *store.Store) {
	for _, word := range []string{"50% off", "500 off", "a_b", "axb", "Überweisung*", "überweisungen", "hey!"} {
		addWord(t, db, word)
	}
	for search, want := range map[string]int64{"0%": 1, "A_B": 1, "ÜBERW": 2, "überweisung*": 1, "!": 1, "[": 0} {
		if found := got(db.Rules.Badwords(t.Context(), store.BadwordFilter{Search: search}, everything()))(t); found.Total != want {
			t.Errorf("%q finds %d, want %d", search, found.Total, want)
		}
	}
	for offset, rows := range map[int]int{0: 3, 6: 1, 7: 0, 50: 0} {
		if page := got(db.Rules.Badwords(t.Context(), store.BadwordFilter{}, store.Page{Limit: 3, Offset: offset}))(t); len(page.Rows) != rows || page.Total != 7 {
			t.Errorf("offset %d gives %d rows of %d, want %d of 7", offset, len(page.Rows), page.Total, rows)
		}
	}
}

func ruleChangesAreLogged(t *testing.T, db *store.Store) {
	ctx := t.Context()
	first := addWord(t, db, "one")
	expect.NoError(t, db.Rules.Change(ctx, noon(), func(tx *store.RuleTx) error {
		words := make([]store.Badword, 60)
		for i := range words {
			words[i] = store.Badword{Fingerprint: fmt.Sprint(i), CreatedAt: noon(), UpdatedAt: noon()}
		}
		_, err := tx.AddBadwords(ctx, words)
		return err
	}))
	expect.NoError(t, db.Rules.Change(ctx, noon(), func(tx *store.RuleTx) error { return tx.RemoveRule(ctx, model.BadwordRules, first) }))

	changes := got(db.Rules.Changes(ctx, 1))(t)
	if len(changes) != 2 || changes[0].Revision != 2 || len(changes[0].IDs) != 60 || !slices.Equal(changes[1].IDs, []int64{first}) {
		t.Errorf("changes after the first: %+v", changes)
	}
	if revision := got(db.Rules.Revision(ctx))(t); revision != 3 {
		t.Errorf("revision %d, want 3", revision)
	}
}

func failedChangeLeavesNothing(t *testing.T, db *store.Store) {
	ctx := t.Context()
	addWord(t, db, "taken")
	err := db.Rules.Change(ctx, noon(), func(tx *store.RuleTx) error {
		return errors.Join(
			tx.SaveBadword(ctx, &store.Badword{Fingerprint: "new", CreatedAt: noon(), UpdatedAt: noon()}),
			tx.SaveBadword(ctx, &store.Badword{Fingerprint: "taken", CreatedAt: noon(), UpdatedAt: noon()}))
	})
	if !errors.Is(err, store.ErrDuplicate) {
		t.Errorf("error %v, want ErrDuplicate", err)
	}
	if words, revision := got(db.Rules.CountLiveBadwords(ctx, noon()))(t), got(db.Rules.Revision(ctx))(t); words != 1 || revision != 1 {
		t.Errorf("%d words at revision %d, want 1 at 1", words, revision)
	}
}

func sampleThreat(reference string, at model.Time) model.Threat {
	return model.Threat{
		Reference: reference, Revision: 1, CreatedAt: at,
		Type: model.BadwordThreat, Severity: "high", Action: model.Reject, Blocked: true,
	}
}

func threatIsStoredOnce(t *testing.T, db *store.Store) {
	ctx, word := t.Context(), addWord(t, db, "lottery")
	early := sampleThreat("A", noon())
	early.Hits = []model.Hit{{Type: model.BadwordThreat, RuleID: word, Excerpt: "from the body"}}
	early.Subject = "broken \xff\x00" + strings.Repeat("é", 5000)
	early = early.Clipped()
	late := early
	late.Revision, late.Action, late.Blocked, late.Recipients = 2, model.Tag, false, []string{"B@example.com", "b@example.com"}

	for i, step := range []struct {
		batch   []model.Threat
		written int
	}{{[]model.Threat{early, early}, 1}, {[]model.Threat{late, early}, 1}, {[]model.Threat{early, late}, 0}} {
		if written := got(db.Threats.Record(ctx, step.batch))(t); len(written) != step.written {
			t.Errorf("batch %d wrote %d threats, want %d", i, len(written), step.written)
		}
	}
	found := got(db.Threats.List(ctx, store.ThreatFilter{}, everything()))(t)
	if found.Total != 1 || found.Rows[0].Action != model.Tag || found.Rows[0].Hits[0].Excerpt != "" {
		t.Errorf("stored: %+v", found)
	}
	if refused := got(db.Threats.List(ctx, store.ThreatFilter{Action: "reject"}, everything()))(t); refused.Total != 0 {
		t.Errorf("the earlier revision still counts: %+v", refused)
	}
	if use := got(db.Rules.Badword(ctx, word))(t).RuleUse; use != (model.RuleUse{HitCount: 1, LastHitAt: noon()}) {
		t.Errorf("the word's use is %+v", use)
	}
}

func threatsAreFound(t *testing.T, db *store.Store) {
	wanted := sampleThreat("REF1", after(90*time.Minute))
	wanted.Type, wanted.Severity, wanted.IP, wanted.Login, wanted.QueueID = model.RateLimitThreat, "low", "2001:db8::1", "ann", "4Abc"
	wanted.Sender, wanted.HeaderFrom, wanted.Subject = "Bounce@example.net", "news@example.org", "Ihre Überweisung"
	wanted.Recipients = []string{"a@example.com", "r&d@example.com"}
	other := sampleThreat("REF2", noon())
	other.IP, other.Sender, other.Recipients = "2001:db8::11", "xbounce@example.net", []string{"aa@example.com"}
	got(db.Threats.Record(t.Context(), []model.Threat{wanted, other}))(t)

	for _, filter := range []store.ThreatFilter{
		{Type: "mail_rate_limit"}, {Severity: "low"}, {From: after(time.Hour)}, {From: after(time.Minute), Until: after(2 * time.Hour)},
		{Sender: "bounce@EXAMPLE.net"}, {Sender: "news@example.org"}, {Sender: "@example.org"},
		{Recipient: "a@example.com"}, {Recipient: "r&d"}, {Login: "Ann"}, {IP: "2001:db8::1"}, {QueueID: "4Abc"},
		{Reference: "ref1"}, {Subject: "überw"}, {Search: "ref1"}, {Search: "2001:DB8:0::1"}, {Search: "ihre"}, {Search: "news@"},
	} {
		if found := got(db.Threats.List(t.Context(), filter, everything()))(t); found.Total != 1 || len(found.Rows) != 1 || found.Rows[0].Reference != "REF1" {
			t.Errorf("%+v finds %d rows of %d", filter, len(found.Rows), found.Total)
		}
	}
}

func totalsFollowRows(t *testing.T, db *store.Store) {
	ctx := t.Context()
	threats := make([]model.Threat, 700)
	for i := range threats {
		threats[i] = sampleThreat(fmt.Sprint(i), after(time.Duration(i)*time.Minute))
	}
	got(db.Threats.Record(ctx, threats))(t)
	var since int64
	for _, count := range got(db.Threats.Counts(ctx, after(95*time.Minute)))(t) {
		since += count.Total
	}
	if since != 605 {
		t.Errorf("%d threats since the 95th minute, want 605", since)
	}
	var batches []int
	for range 3 {
		batches = append(batches, got(db.Threats.Prune(ctx, after(610*time.Minute)))(t))
	}
	if left := got(db.Threats.List(ctx, store.ThreatFilter{}, everything()))(t); !slices.Equal(batches, []int{500, 110, 0}) || left.Total != 90 || len(left.Rows) != 90 {
		t.Errorf("pruned in batches of %v, leaving %d rows and a total of %d", batches, len(left.Rows), left.Total)
	}
}

func repeatsAreHarmless(t *testing.T, db *store.Store) {
	ctx, word := t.Context(), addWord(t, db, "slow")
	for _, number := range []int64{1, 1, 2, 1, 2} {
		expect.NoError(t, db.Traffic.RecordTally(ctx, store.Tally{
			Run: "run", Number: number, CreatedAt: noon(),
			Traffic: []store.Traffic{{Hour: noon(), Action: model.Accept, Total: 5}}, Timeouts: map[int64]int64{word: 1},
		}))
		expect.NoError(t, db.Sends.Record(ctx, []model.Send{{Trace: fmt.Sprint(number), Login: "ann", CreatedAt: noon()}}))
	}
	if traffic := got(db.Traffic.Since(ctx, noon()))(t); len(traffic) != 1 || traffic[0].Total != 10 {
		t.Errorf("traffic %+v, want 10 accepted", traffic)
	}
	if timeouts := got(db.Rules.Badword(ctx, word))(t).Timeouts; timeouts != 2 {
		t.Errorf("%d timeouts, want 2", timeouts)
	}
	if sends := got(db.Sends.Prune(ctx, after(time.Second)))(t); sends != 2 {
		t.Errorf("%d send records, want 2", sends)
	}
}

func counterIsExact(t *testing.T, db *store.Store) {
	values := make([]int64, 20)
	var writers sync.WaitGroup
	for i := range values {
		writers.Go(func() {
			err := db.Tx(t.Context(), func(tx *store.Store) (err error) {
				values[i], err = tx.Counters.Raise(t.Context(), "contended")
				return err
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	if slices.Sort(values); values[19] != 20 || len(slices.Compact(values)) != 20 {
		t.Errorf("the writers saw %v", values)
	}
}

func stalledExports(t *testing.T, db *store.Store) {
	addWord(t, db, "lottery")
	var stall func(more int) error
	stall = func(more int) error {
		if err := db.Ping(t.Context()); err != nil || more == 0 {
			return err
		}
		return db.Rules.EachBadword(t.Context(), func(store.Badword) error { return stall(more - 1) })
	}
	expect.NoError(t, stall(20)) // more than the pool has
}

func erasureOutlastsAnEdit(t *testing.T, db *store.Store) {
	ctx, contact := t.Context(), store.Contact{Name: "ann@example.com", AccountID: store.SystemAccountID}
	expect.NoError(t, db.Contacts.Save(ctx, &contact))
	var wait func()
	var erased error
	expect.NoError(t, db.Tickets.Change(ctx, func(tx *store.Store) error {
		read := got(tx.Contacts.Get(ctx, contact.ID))(t)
		wait = storetest.Overlap(func() { erased = db.Erasure.RewriteText(ctx, []string{"ann"}, func(string) string { return "erased" }) })
		return tx.Contacts.Save(ctx, &read)
	}))
	wait()
	if name := got(db.Contacts.Get(ctx, contact.ID))(t).Name; name != "erased" || erased != nil {
		t.Errorf("the name is %q (%v)", name, erased)
	}
}

func TestAnUnreachableDatabaseIsAnOutage(t *testing.T) {
	t.Parallel()
	db := got(store.Open("mysql://user:hunter2@"+testenv.FreeAddr(t)+"/mailkeep", ""))(t)
	defer db.Close()
	_, queryErr := db.Rules.Revision(t.Context())
	for _, err := range []error{db.Migrate(t.Context()), db.Ping(t.Context()), queryErr} {
		if !store.Unavailable(err) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("error %v, want an outage that does not show the password", err)
		}
	}
}

func TestRootLeavesTheFilesToTheDaemonsUser(t *testing.T) {
	t.Parallel()
	dir, owner := t.TempDir(), os.Geteuid()
	if owner == 0 {
		owner = 4242
		expect.NoError(t, os.Chown(dir, owner, owner))
	}
	db := got(store.Open("", dir))(t)
	defer db.Close()
	expect.NoError(t, db.Migrate(t.Context()))
	addWord(t, db, "written")
	for _, file := range got(os.ReadDir(dir))(t) {
		if info := got(file.Info())(t); int(info.Sys().(*syscall.Stat_t).Uid) != owner || info.Mode().Perm() != 0o600 {
			t.Errorf("%s has mode %s and owner %d", file.Name(), info.Mode(), info.Sys().(*syscall.Stat_t).Uid)
		}
	}
}
