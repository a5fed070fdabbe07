package recorder

import (
	"fmt"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func TestRefusedRecords(t *testing.T) {
	t.Parallel()
	storetest.WithAdmin(t, map[string]func(*testing.T, *store.Store, storetest.Admin){
		"wait aside until they are taken": refusedRecordsWaitAside,
		"a missing table loses nothing":   missingTableLosesNothing,
		"are dropped after a month":       refusedRecordsExpire,
	})
}

func threats(t *testing.T, n int) (records []journal.Record) {
	for i := range n {
		records = append(records, record(t, threatKind, threat(fmt.Sprint("T", i), 1, model.Reject)))
	}
	return records
}

func refusedRecordsWaitAside(t *testing.T, db *store.Store, admin storetest.Admin) {
	l, now := newRecorder(t, db), model.At(time.Now())
	admin.Refuse("never", "INSERT ON threats", "NEW.reference LIKE 'T1%'") // more than one retry gets through
	allow := admin.Refuse("for_now", "INSERT ON traffic", "NEW.total = 7")
	tally := func(number, total int64) journal.Record {
		return record(t, tallyKind, store.Tally{Run: "R", Number: number, CreatedAt: now, Traffic: []store.Traffic{{Hour: now, Action: model.Accept, Total: total}}})
	}
	batch := threats(t, 20)
	expect.NoError(t, l.apply(t.Context(), batch))
	expect.NoError(t, l.apply(t.Context(), append(batch, tally(1, 7), tally(2, 1))))
	expect.Equal(t, "stored", countThreats(t, db), 9)
	expect.Equal(t, "set aside", l.journal.Stats().SetAside, 12)

	allow()
	l.retryAside(t.Context(), l.retryAside(t.Context(), 0))
	traffic, err := db.Traffic.Since(t.Context(), now)
	expect.NoError(t, err)
	expect.Equal(t, "messages counted", traffic[0].Total, 8)
	expect.Equal(t, "the journal", l.journal.Stats(), journal.Stats{SetAside: 11})
}

func missingTableLosesNothing(t *testing.T, db *store.Store, admin storetest.Admin) {
	l, batch := newRecorder(t, db), append(threats(t, 3), record(t, sendKind, model.Send{Trace: "T", Login: "ann", CreatedAt: model.At(time.Now())}))
	admin.Exec("ALTER TABLE threats RENAME TO elsewhere")
	if err := l.apply(t.Context(), batch); err == nil || l.AsideErr() != nil {
		t.Fatalf("the records do not wait in the journal: %v, %v", err, l.AsideErr())
	}
	l.now = func() time.Time { return time.Now().Add(setupPatience) }
	expect.NoError(t, l.apply(t.Context(), batch))
	_, err := db.Sends.ByTrace(t.Context(), "T")
	expect.NoError(t, err)

	admin.Exec("ALTER TABLE elsewhere RENAME TO threats")
	l.retryAside(t.Context(), 0)
	expect.Equal(t, "stored", countThreats(t, db), 3)
	expect.Equal(t, "the journal", l.journal.Stats(), journal.Stats{})
}

func refusedRecordsExpire(t *testing.T, db *store.Store, admin storetest.Admin) {
	l := newRecorder(t, db)
	admin.Refuse("never", "INSERT ON threats", "1 = 1")
	expect.NoError(t, l.apply(t.Context(), threats(t, 1)))
	l.now = func() time.Time { return time.Now().Add(asideRetention + time.Hour) }
	l.retryAside(t.Context(), 0)
	expect.Equal(t, "the journal", l.journal.Stats(), journal.Stats{Dropped: 1})
}
