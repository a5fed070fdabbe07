// Package recorder takes what the mail path must not lose, and brings it to the
// database by way of the journal, so that mail never waits for the database.
package recorder

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// The kinds of journal records. A journal outlives an upgrade, so a kind keeps
// its name and its JSON for good.
const (
	threatKind  = "threat"
	sendKind    = "send"
	heldKind    = "held"
	eventKind   = "event"
	messageKind = "message"
	tallyKind   = "tally"
)

// Recorder is safe for concurrent use.
type Recorder struct {
	// Intake and Watcher are set before Drain starts.
	Intake  Intake
	Watcher Watcher
	// Terms says what a logged message is found by. It is set before Drain starts.
	Terms store.TermsOf
	// Node names whose queue the mail is in. It is set before anything is recorded.
	Node string

	journal *journal.Journal
	db      *store.Store
	now     func() time.Time
	log     *slog.Logger

	messages sequence
	rescued  rescued
	// misconfiguredSince is when a missing grant or table was first met, or nil.
	misconfiguredSince atomic.Pointer[time.Time]

	mu    sync.Mutex
	tally store.Tally // counted since the last one was written
}

// New returns a Recorder that writes to j and drains it into db.
func New(j *journal.Journal, db *store.Store, now func() time.Time, log *slog.Logger) *Recorder {
	return &Recorder{journal: j, db: db, now: now, log: log, messages: sequence{run: rand.Text()}, tally: store.Tally{Run: rand.Text(), Number: 1}}
}

// Threat records a message with a hit.
func (rec *Recorder) Threat(t model.Threat) { rec.append(threatKind, t.Clipped()) }

// Send records a message that an own sender sent.
func (rec *Recorder) Send(s model.Send) {
	s.Node = rec.Node
	rec.append(sendKind, s.Clipped())
}

// Held records a message that goes to the hold queue.
func (rec *Recorder) Held(h model.Held) {
	h.Node = rec.Node
	rec.append(heldKind, h.Clipped())
}

// append has no error to give: mail is filtered whether or not it can be
// recorded, and the journal counts and logs what it drops.
func (rec *Recorder) append(kind string, record any) {
	data, err := json.Marshal(record)
	if err != nil {
		rec.log.Error("cannot encode a journal record", "kind", kind, "error", err)
		return
	}
	entry := journal.Record{Kind: kind, Data: data}
	// A journal at its cap means that the database is away, or behind.
	if err := rec.journal.Append(entry); err != nil && !errors.Is(err, journal.ErrFull) {
		rec.rescued.add(entry)
	}
}

// Drain moves the journal into the database until ctx ends.
func (rec *Recorder) Drain(ctx context.Context) {
	var helpers sync.WaitGroup
	helpers.Go(func() { rec.drainRescued(ctx) })
	helpers.Go(func() { rec.keepRetrying(ctx) })
	rec.journal.Drain(ctx, rec.apply)
	helpers.Wait()
}

// Flush waits until Drain has stored all that was recorded.
func (rec *Recorder) Flush(ctx context.Context) error {
	rec.writeTally()
	return rec.journal.Flush(ctx)
}
