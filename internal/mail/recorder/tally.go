package recorder

import (
	"context"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// Count adds a message to the traffic figures. These are written about once a
// second, since a write for each clean message would cost more than its scan.
func (rec *Recorder) Count(action model.Action) {
	hour := model.At(rec.now().Truncate(time.Hour))
	rec.mu.Lock()
	defer rec.mu.Unlock()
	i := slices.IndexFunc(rec.tally.Traffic, func(t store.Traffic) bool { return t.Action == action && t.Hour.Equal(hour.Time) })
	if i < 0 {
		i, rec.tally.Traffic = len(rec.tally.Traffic), append(rec.tally.Traffic, store.Traffic{Hour: hour, Action: action})
	}
	rec.tally.Traffic[i].Total++
}

// Timeout counts that a pattern ran out of time.
func (rec *Recorder) Timeout(word rules.Word) {
	rec.mu.Lock()
	defer rec.mu.Unlock()
	if rec.tally.Timeouts == nil {
		rec.tally.Timeouts = map[int64]int64{}
	}
	rec.tally.Timeouts[word.ID]++
}

// Allowed counts a message that met an allowlist entry. Other hits are counted
// with their threats, but an allow makes none.
func (rec *Recorder) Allowed(entryID int64) {
	rec.mu.Lock()
	defer rec.mu.Unlock()
	if rec.tally.Allows == nil {
		rec.tally.Allows = map[int64]int64{}
	}
	rec.tally.Allows[entryID]++
}

// Signalled counts a signal's hit on a message that made no threat.
func (rec *Recorder) Signalled(signalID int64) {
	rec.mu.Lock()
	defer rec.mu.Unlock()
	if rec.tally.Signals == nil {
		rec.tally.Signals = map[int64]int64{}
	}
	rec.tally.Signals[signalID]++
}

// KeepTally writes the counts to the journal until ctx ends.
func (rec *Recorder) KeepTally(ctx context.Context) {
	for periodic.Wait(ctx, 700*time.Millisecond) {
		rec.writeTally()
	}
}

func (rec *Recorder) writeTally() {
	// The lock is held while appending, since tallies must arrive in order.
	rec.mu.Lock()
	defer rec.mu.Unlock()
	if len(rec.tally.Traffic)+len(rec.tally.Timeouts)+len(rec.tally.Allows)+len(rec.tally.Signals) == 0 {
		return
	}
	rec.tally.CreatedAt = model.At(rec.now())
	rec.append(tallyKind, rec.tally)
	rec.tally = store.Tally{Run: rec.tally.Run, Number: rec.tally.Number + 1}
}
