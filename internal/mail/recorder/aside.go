package recorder

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	// setupPatience is how long records wait in order for a missing grant or table.
	// After that the fault may concern only a few of them, so the others go ahead.
	setupPatience = time.Minute

	asideRetention = 30 * 24 * time.Hour
	retryEvery     = 5 * time.Second
	// refusalsPerRetry bounds the work that records which still fail can cause.
	refusalsPerRetry = 10
)

// setAside takes a refused record out of the way. An error leaves it in the journal.
func (rec *Recorder) setAside(record journal.Record, refusal error) error {
	id, err := rec.journal.Aside().Add(record, refusal.Error(), rec.now())
	switch {
	case err == nil:
		rec.log.Error("set aside a record that cannot be stored; see mailkeep journal list", "id", id, "kind", record.Kind, "error", refusal)
	case errors.Is(err, journal.ErrAsideFull) && !store.Misconfigured(refusal):
		rec.journal.CountDropped()
		rec.log.Error("dropped a record that cannot be stored, since too many are set aside", "kind", record.Kind, "error", refusal)
	default:
		return fmt.Errorf("%w; and it cannot be set aside: %w", refusal, err)
	}
	return nil
}

// awaitsSetup reports whether err is a missing grant or table that may yet be mended in time.
func (rec *Recorder) awaitsSetup(err error) bool {
	if !store.Misconfigured(err) {
		return false
	}
	now := rec.now()
	rec.misconfiguredSince.CompareAndSwap(nil, &now)
	since := rec.misconfiguredSince.Load()
	return since == nil || now.Sub(*since) < setupPatience
}

// AsideErr says how many records are set aside, or is nil.
func (rec *Recorder) AsideErr() error {
	if n := rec.journal.Stats().SetAside; n > 0 {
		return fmt.Errorf("records set aside: %d", n)
	}
	return nil
}

// Replay stores a record that was set aside, and then removes it from there.
// It needs no open journal, so a command may call it beside the daemon.
func (rec *Recorder) Replay(ctx context.Context, aside *journal.Aside, id string) error {
	record, err := aside.Read(id)
	if errors.Is(err, os.ErrNotExist) {
		return nil // the other process was quicker
	} else if err != nil {
		return err
	}
	if record.Kind == tallyKind || record.Kind == messageKind {
		record.Data = ownRun(record.Data, id)
	}
	if err := rec.commit(ctx, []journal.Record{record}); err != nil {
		return err
	}
	return aside.Remove(id)
}

// ownRun gives a late tally or message a run to itself. In its old one it would pass for a repeat.
func ownRun(data []byte, run string) []byte {
	var fields map[string]json.RawMessage
	if json.Unmarshal(data, &fields) != nil || fields == nil {
		return data // commit says what is wrong with it
	}
	fields["run"], _ = json.Marshal(run)
	renamed, _ := json.Marshal(fields) // it has just been decoded
	return renamed
}

func (rec *Recorder) keepRetrying(ctx context.Context) {
	next := 0
	for ok := true; ok; ok = periodic.Wait(ctx, retryEvery) {
		switch stats := rec.journal.Stats(); {
		case stats.SetAside == 0 && stats.Err == nil:
			rec.misconfiguredSince.Store(nil)
		case stats.SetAside > 0 && rec.db.Ping(ctx) == nil:
			next = rec.retryAside(ctx, next)
		}
	}
}

// retryAside replays records from a place in the list on, and returns where to go on next time.
func (rec *Recorder) retryAside(ctx context.Context, from int) (next int) {
	aside := rec.journal.Aside()
	entries, err := aside.List()
	if err != nil {
		rec.log.Warn("cannot list the records that are set aside", "error", err)
	}
	if from >= len(entries) {
		from = 0
	}
	stored, refused := 0, 0
	for _, entry := range slices.Concat(entries[from:], entries[:from]) {
		err := rec.Replay(ctx, aside, entry.ID)
		if ctx.Err() != nil || store.Unavailable(err) {
			break
		}
		expired := rec.now().Sub(entry.Since) > asideRetention
		switch {
		case err == nil:
			stored++
		case expired && aside.Remove(entry.ID) == nil:
			rec.journal.CountDropped()
			rec.log.Error("dropped a record that was set aside for 30 days", "id", entry.ID, "error", err)
		default:
			refused++
		}
		if refused == refusalsPerRetry {
			break
		}
	}
	if stored > 0 {
		rec.log.Info("stored records that were set aside", "records", stored)
	}
	_, _ = aside.List() // for the count; the next round reports an error
	return from + refused
}
