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
func (l *Ledger) Count(action model.Action) {
	hour := model.At(l.now().Truncate(time.Hour))
	l.mu.Lock()
	defer l.mu.Unlock()
	i := slices.IndexFunc(l.tally.Traffic, func(t store.Traffic) bool { return t.Action == action && t.Hour.Equal(hour.Time) })
	if i < 0 {
		i, l.tally.Traffic = len(l.tally.Traffic), append(l.tally.Traffic, store.Traffic{Hour: hour, Action: action})
	}
	l.tally.Traffic[i].Total++
}

// Timeout counts that a pattern ran out of time.
func (l *Ledger) Timeout(word rules.Word) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.tally.Timeouts == nil {
		l.tally.Timeouts = map[int64]int64{}
	}
	l.tally.Timeouts[word.ID]++
}

// Allowed counts a message that met an allowlist entry. Other hits are counted
// with their threats, but an allow makes none.
func (l *Ledger) Allowed(entryID int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.tally.Allows == nil {
		l.tally.Allows = map[int64]int64{}
	}
	l.tally.Allows[entryID]++
}

// Signalled counts a signal's hit on a message that made no threat.
func (l *Ledger) Signalled(signalID int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.tally.Signals == nil {
		l.tally.Signals = map[int64]int64{}
	}
	l.tally.Signals[signalID]++
}

// KeepTally writes the counts to the journal until ctx ends.
func (l *Ledger) KeepTally(ctx context.Context) {
	for periodic.Wait(ctx, 700*time.Millisecond) {
		l.writeTally()
	}
}

func (l *Ledger) writeTally() {
	// The lock is held while appending, since tallies must arrive in order.
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.tally.Traffic)+len(l.tally.Timeouts)+len(l.tally.Allows)+len(l.tally.Signals) == 0 {
		return
	}
	l.tally.CreatedAt = model.At(l.now())
	l.append(tallyKind, l.tally)
	l.tally = store.Tally{Run: l.tally.Run, Number: l.tally.Number + 1}
}
