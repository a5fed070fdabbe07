package recorder

import (
	"fmt"
	"log/slog"
	"syscall"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/messagelog"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func newMessageRecorder(tb testing.TB, db *store.Store, journalBytes int64) *Recorder {
	tb.Helper()
	j, err := journal.Open(tb.TempDir(), journal.Options{MaxBytes: journalBytes})
	expect.NoError(tb, err)
	tb.Cleanup(func() { j.Close() })
	l := New(j, db, time.Now, slog.New(slog.DiscardHandler))
	l.Terms = messagelog.Names{Site: site.New(config.Site{Delimiter: "+"})}.Terms
	return l
}

func message(n int) model.Message {
	sender := fmt.Sprintf("sender%d@host%d.example.net", n%50000, n%4001)
	return model.Message{
		CreatedAt: model.At(time.Now()), Action: model.Accept, Direction: model.Incoming, IP: fmt.Sprint("192.0.2.", n%250),
		QueueID: fmt.Sprintf("4F%08X", n), MessageID: fmt.Sprintf("20260301.%d@mx.example.net", n),
		Sender: sender, HeaderFrom: sender, Recipients: []string{fmt.Sprintf("user%d@example.com", n%5000)},
	}
}

func TestMessagesGiveWayWhenTheJournalFills(t *testing.T) {
	t.Parallel()
	db := storetest.SQLite(t)
	l := newMessageRecorder(t, db, 32<<10)
	for n := range 200 {
		l.Message(message(n))
	}
	for n := range 20 {
		l.Threat(threat(fmt.Sprint("R", n), 1, model.Reject))
	}
	drain(t, l)
	expect.NoError(t, l.Flush(t.Context()))
	l.Message(message(200))
	expect.NoError(t, l.Flush(t.Context()))

	stats := l.journal.Stats()
	logged, err := db.Messages.List(t.Context(), store.MessageFilter{}, store.Page{Limit: 1})
	expect.NoError(t, err)
	expect.Equal(t, "threats", countThreats(t, db), 20)
	expect.Equal(t, "some are left out", stats.LeftOut > 0, true)
	expect.Equal(t, "logged and left out", logged.Total+stats.LeftOut, 201)
	expect.Equal(t, "the last", logged.Rows[0].QueueID, message(200).QueueID)
}

func TestAMessageThatWasSetAsideIsStoredOnce(t *testing.T) {
	t.Parallel()
	db := storetest.SQLite(t)
	l := newMessageRecorder(t, db, 0)
	numbered := func(n int) journal.Record {
		return record(t, messageKind, store.NumberedMessage{Run: "run", Number: int64(n), Message: message(n)})
	}
	id, err := l.journal.Aside().Add(numbered(1), "refused", time.Now())
	expect.NoError(t, err)
	for range 2 {
		expect.NoError(t, l.apply(t.Context(), []journal.Record{numbered(2)}))
		expect.NoError(t, l.Replay(t.Context(), l.journal.Aside(), id))
	}
	logged, err := db.Messages.List(t.Context(), store.MessageFilter{}, store.Page{})
	expect.NoError(t, err)
	expect.Equal(t, "messages", logged.Total, 2)
}

// BenchmarkMessageLog measures the CPU time of a message's way through the journal into SQLite and its search index.
func BenchmarkMessageLog(b *testing.B) {
	const block = 1 << 14
	db := storetest.SQLite(b)
	l := newMessageRecorder(b, db, 0)
	go l.Drain(b.Context())
	cpu := func() int64 {
		var usage syscall.Rusage
		expect.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return usage.Utime.Nano() + usage.Stime.Nano()
	}
	before, n := cpu(), 0
	for b.Loop() {
		for range block {
			n++
			l.Message(message(n))
		}
		expect.NoError(b, l.Flush(b.Context()))
		_, err := db.ExtendIndexes(b.Context())
		expect.NoError(b, err)
	}
	b.ReportMetric(float64(cpu()-before)/1000/float64(n), "cpu-µs/message")
}
