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
func (l *Ledger) setAside(record journal.Record, refusal error) error {
	id, err := l.journal.Aside().Add(record, refusal.Error(), l.now())
	switch {
	case err == nil:
		l.log.Error("set aside a record that cannot be stored; see mailkeep journal list", "id", id, "kind", record.Kind, "error", refusal)
	case errors.Is(err, journal.ErrAsideFull) && !store.Misconfigured(refusal):
		l.journal.CountDropped()
		l.log.Error("dropped a record that cannot be stored, since too many are set aside", "kind", record.Kind, "error", refusal)
	default:
		return fmt.Errorf("%w; and it cannot be set aside: %w", refusal, err)
	}
	return nil
}

// awaitsSetup reports whether err is a missing grant or table that may yet be mended in time.
func (l *Ledger) awaitsSetup(err error) bool {
	if !store.Misconfigured(err) {
		return false
	}
	now := l.now()
	l.misconfiguredSince.CompareAndSwap(nil, &now)
	since := l.misconfiguredSince.Load()
	return since == nil || now.Sub(*since) < setupPatience
}

// AsideErr says how many records are set aside, or is nil.
func (l *Ledger) AsideErr() error {
	if n := l.journal.Stats().SetAside; n > 0 {
		return fmt.Errorf("records set aside: %d", n)
	}
	return nil
}

// Replay stores a record that was set aside, and then removes it from there.
// It needs no open journal, so a command may call it beside the daemon.
func (l *Ledger) Replay(ctx context.Context, aside *journal.Aside, id string) error {
	record, err := aside.Read(id)
	if errors.Is(err, os.ErrNotExist) {
		return nil // the other process was quicker
	} else if err != nil {
		return err
	}
	if record.Kind == tallyKind || record.Kind == messageKind {
		record.Data = ownRun(record.Data, id)
	}
	if err := l.commit(ctx, []journal.Record{record}); err != nil {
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

func (l *Ledger) keepRetrying(ctx context.Context) {
	next := 0
	for ok := true; ok; ok = periodic.Wait(ctx, retryEvery) {
		switch stats := l.journal.Stats(); {
		case stats.SetAside == 0 && stats.Err == nil:
			l.misconfiguredSince.Store(nil)
		case stats.SetAside > 0 && l.db.Ping(ctx) == nil:
			next = l.retryAside(ctx, next)
		}
	}
}

// retryAside replays records from a place in the list on, and returns where to go on next time.
func (l *Ledger) retryAside(ctx context.Context, from int) (next int) {
	aside := l.journal.Aside()
	entries, err := aside.List()
	if err != nil {
		l.log.Warn("cannot list the records that are set aside", "error", err)
	}
	if from >= len(entries) {
		from = 0
	}
	stored, refused := 0, 0
	for _, entry := range slices.Concat(entries[from:], entries[:from]) {
		err := l.Replay(ctx, aside, entry.ID)
		if ctx.Err() != nil || store.Unavailable(err) {
			break
		}
		expired := l.now().Sub(entry.Since) > asideRetention
		switch {
		case err == nil:
			stored++
		case expired && aside.Remove(entry.ID) == nil:
			l.journal.CountDropped()
			l.log.Error("dropped a record that was set aside for 30 days", "id", entry.ID, "error", err)
		default:
			refused++
		}
		if refused == refusalsPerRetry {
			break
		}
	}
	if stored > 0 {
		l.log.Info("stored records that were set aside", "records", stored)
	}
	_, _ = aside.List() // for the count; the next round reports an error
	return from + refused
}
