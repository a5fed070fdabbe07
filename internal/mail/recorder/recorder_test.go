package recorder

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// intake answers each complaint as its function does.
type intake func(store.RawComplaint) error

func (i intake) Record(_ context.Context, _ *store.Store, f store.RawComplaint) error { return i(f) }

func (intake) Committed(context.Context) {}

// newRecorder returns a recorder whose database has one subscriber to all events.
func newRecorder(t *testing.T, db *store.Store) *Recorder {
	t.Helper()
	j, err := journal.Open(t.TempDir(), journal.Options{})
	expect.NoError(t, err)
	t.Cleanup(func() { j.Close() })
	now := model.At(time.Now())
	expect.NoError(t, db.Webhooks.Save(t.Context(), &store.Webhook{Events: []string{event.All}, Status: true, CreatedAt: now, UpdatedAt: now}))
	return New(j, db, time.Now, slog.New(slog.DiscardHandler))
}

func drain(t *testing.T, l *Recorder) {
	t.Helper()
	var draining sync.WaitGroup
	draining.Go(func() { l.Drain(t.Context()) })
	t.Cleanup(draining.Wait)
}

func threat(reference string, revision int, action model.Action) model.Threat {
	return model.Threat{
		Reference: reference, Revision: revision, CreatedAt: model.At(time.Now()), Type: model.BadwordThreat, Severity: "high",
		Action: action, Blocked: model.Flag(action.Refuses()),
	}
}

func record(t *testing.T, kind string, content any) journal.Record {
	t.Helper()
	data, err := json.Marshal(content)
	expect.NoError(t, err)
	return journal.Record{Kind: kind, Data: data}
}

func countThreats(t *testing.T, db *store.Store) int64 {
	t.Helper()
	threats, err := db.Threats.List(t.Context(), store.ThreatFilter{}, store.Page{Limit: 1})
	expect.NoError(t, err)
	return threats.Total
}

func TestOnBothDatabases(t *testing.T) {
	t.Parallel()
	storetest.OnBoth(t, map[string]storetest.Case{
		"a repeat is harmless":           repeatIsHarmless,
		"a bad record holds up no other": badRecordIsPassed,
	})
}

func repeatIsHarmless(t *testing.T, db *store.Store) {
	l, now := newRecorder(t, db), model.At(time.Now())
	batch := []journal.Record{
		record(t, threatKind, threat("A", 1, model.Reject)),
		record(t, threatKind, threat("B", 1, model.Tag)),
		record(t, sendKind, model.Send{Trace: "T", Login: "ann", CreatedAt: now}),
		record(t, eventKind, event.Body[int]{ID: "A-limit-1", Event: event.RateLimitExceeded, CreatedAt: now}),
		record(t, tallyKind, store.Tally{Run: "R", Number: 1, CreatedAt: now, Traffic: []store.Traffic{{Hour: now, Action: model.Accept, Total: 7}}}),
		record(t, threatKind, threat("A", 2, model.Reject)),
	}
	for _, offered := range [][]journal.Record{batch[:2], batch, batch[:1], batch} {
		expect.NoError(t, l.apply(t.Context(), offered))
	}
	deliveries, err := db.Outbox.List(t.Context(), store.DeliveryFilter{}, store.Page{Limit: 10})
	expect.NoError(t, err)
	var keys []string
	for _, d := range slices.Backward(deliveries.Rows) {
		keys = append(keys, d.Key)
	}
	want := []string{"mail_threat_detected/A-threat/1", "mail_blocked/A-blocked/1", "mail_threat_detected/B-threat/1", "rate_limit_exceeded/A-limit-1/1"}
	traffic, err := db.Traffic.Since(t.Context(), now)
	if !slices.Equal(keys, want) || countThreats(t, db) != 2 || err != nil || len(traffic) != 1 || traffic[0].Total != 7 || l.journal.Stats().Dropped != 0 {
		t.Errorf("events %q, %d threats, traffic %v, %v", keys, countThreats(t, db), traffic, err)
	}
}

func badRecordIsPassed(t *testing.T, db *store.Store) {
	l := newRecorder(t, db)
	l.Intake = intake(func(store.RawComplaint) error { panic("a fault in the intake") })
	l.Threat(threat("A", 1, model.Reject))
	expect.NoError(t, l.journal.Append(journal.Record{Kind: threatKind, Data: []byte("{")}))
	expect.NoError(t, l.journal.Append(journal.Record{Kind: "of a later release"}))
	l.Threat(threat("B", 1, model.Reject))
	expect.NoError(t, l.File(store.RawComplaint{}))
	l.Threat(threat("C", 1, model.Reject))
	drain(t, l)
	expect.NoError(t, l.Flush(t.Context()))
	if stored, stats := countThreats(t, db), l.journal.Stats(); stored != 3 || stats.SetAside != 3 || stats.Dropped != 0 {
		t.Errorf("%d stored, and %+v; want 3 stored and 3 set aside", stored, stats)
	}
}

// The server takes statements of up to 16 MB.
func TestAHugeRecordHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	testenv.OnEachSQLServer(t, applyHugeRecord)
}

func applyHugeRecord(t *testing.T, start testenv.SQLStarter) {
	db := storetest.Open(t, start(t, "--max-allowed-packet=16M").NewDatabase(t))
	l, manyHits, oversized := newRecorder(t, db), threat("A", 1, model.Reject), threat("B", 1, model.Reject)
	manyHits.Hits = slices.Repeat([]model.Hit{{Rule: strings.Repeat("x", 500)}}, 40_000)
	oversized.Recipients = []string{strings.Repeat("x", 17<<20)}
	expect.NoError(t, l.apply(t.Context(), []journal.Record{
		record(t, threatKind, manyHits.Clipped()), record(t, threatKind, oversized), record(t, threatKind, threat("C", 1, model.Reject)),
	}))
	for _, reference := range []string{"A", "C"} {
		if found, err := db.Threats.List(t.Context(), store.ThreatFilter{Reference: reference}, store.Page{Limit: 1}); err != nil || found.Total != 1 {
			t.Errorf("threat %s is not stored (%v)", reference, err)
		}
	}
}

func TestAComplaintIsOfferedUntilItIsTaken(t *testing.T) {
	t.Parallel()
	l := newRecorder(t, storetest.SQLite(t))
	evidence := []byte("Subject: a\r\n\nb\x00\xff\n")
	answers := []error{store.ErrUnavailable, context.DeadlineExceeded, nil}
	l.Intake = intake(func(f store.RawComplaint) (err error) {
		if f.Subject != "two\nlines" || !bytes.Equal(f.Evidence, evidence) {
			t.Errorf("got %+v", f)
		}
		err, answers = answers[0], answers[1:]
		return err
	})
	expect.NoError(t, l.File(store.RawComplaint{Complaint: store.Complaint{Subject: "two\nlines"}, Evidence: evidence}))
	drain(t, l)
	if expect.NoError(t, l.Flush(t.Context())); len(answers) != 0 || l.journal.Stats().Dropped != 0 {
		t.Errorf("answers left: %v; %+v", answers, l.journal.Stats())
	}
}

func TestWhatTheJournalRefusesStillReachesTheDatabase(t *testing.T) {
	t.Parallel()
	l := newRecorder(t, storetest.SQLite(t))
	expect.NoError(t, l.journal.Close())
	if l.Threat(threat("A", 1, model.Reject)); l.File(store.RawComplaint{}) == nil {
		t.Error("a complaint was acknowledged that is only in memory")
	}
	drain(t, l)
	testenv.Eventually(t, time.Minute, "the threat", func() bool { return countThreats(t, l.db) == 1 })
}

func TestAnEventThatWaitedOutAnOutageStillGetsItsRetries(t *testing.T) {
	t.Parallel()
	l, stored := newRecorder(t, storetest.SQLite(t)), time.Now().Add(48*time.Hour)
	l.now = func() time.Time { return stored }
	expect.NoError(t, l.apply(t.Context(), []journal.Record{record(t, threatKind, threat("A", 1, model.Tag))}))
	if d, err := l.db.Outbox.Get(t.Context(), 1); err != nil || d.StartedAt != model.At(stored) {
		t.Errorf("its day of trying starts at %v, want %v (%v)", d.StartedAt, model.At(stored), err)
	}
}

func TestTheRescueIsBounded(t *testing.T) {
	var r rescued
	megabyte := journal.Record{Data: make([]byte, 1<<20)}
	for range 2 {
		for range 20 {
			r.add(megabyte)
		}
		if kept := len(r.oldest()); kept != maxRescuedBytes>>20 {
			t.Fatalf("%d MB are kept", kept)
		}
		r.remove(r.oldest()[:3])
	}
}

func TestMessagesAreCountedByHourAndAction(t *testing.T) {
	t.Parallel()
	l := newRecorder(t, storetest.SQLite(t))
	first := time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)
	for _, minute := range []time.Duration{0, 59, 60} {
		l.now = func() time.Time { return first.Add(minute * time.Minute) }
		l.Count(model.Accept)
	}
	l.Count(model.Reject)
	drain(t, l)
	expect.NoError(t, l.Flush(t.Context()))
	second := model.At(first.Add(time.Hour))
	want := []store.Traffic{{Hour: model.At(first), Action: model.Accept, Total: 2}, {Hour: second, Action: model.Accept, Total: 1}, {Hour: second, Action: model.Reject, Total: 1}}
	if got, err := l.db.Traffic.Since(t.Context(), model.At(first)); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func FuzzDecodeBatch(f *testing.F) {
	f.Add(threatKind, []byte(`{"reference":"A","created_at":"2026-03-02 09:00:00","blocked":1,"hits":[{"rule":"a"}]}`))
	f.Add(complaintKind, []byte("{\"arrival_date\":null}\nSubject: a"))
	f.Add(tallyKind, []byte(`{"timeouts":{"1":2},"traffic":[{"hour":7}]}`))
	f.Add("", []byte(nil))
	f.Fuzz(func(t *testing.T, kind string, data []byte) {
		if _, err := decodeBatch([]journal.Record{{Kind: kind, Data: data}}); err != nil && !errors.Is(err, errBadRecord) {
			t.Errorf("an error that would hold up the journal for good: %v", err)
		}
	})
}
