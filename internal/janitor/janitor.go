// Package janitor removes what has outlived its retention.
package janitor

import (
	"context"
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/periodic"
	"github.com/mailkeep/mailkeep/internal/store"
)

const (
	sweepEvery = 10 * time.Minute
	// pause lies between two batches, so that other writers get their turn.
	pause = 20 * time.Millisecond
)

// Chore is one kind of row to clear away.
type Chore struct {
	What string
	// Keep is how long such a row lives. 0 is for ever.
	Keep time.Duration
	// Prune deals with one small batch of older rows, and returns their number.
	Prune func(ctx context.Context, before store.Time) (int, error)
}

// Janitor runs chores. Several nodes may run the same ones.
type Janitor struct {
	Chores []Chore
	Now    func() time.Time
	Log    *slog.Logger
}

// Run sweeps now, and then regularly until ctx ends.
func (j Janitor) Run(ctx context.Context) {
	for ok := true; ok; ok = periodic.Wait(ctx, sweepEvery) {
		j.Sweep(ctx)
	}
}

// Sweep does each chore until nothing old is left.
func (j Janitor) Sweep(ctx context.Context) {
	for _, chore := range j.Chores {
		if chore.Keep == 0 {
			continue
		}
		before, total := store.At(j.Now().Add(-chore.Keep)), 0
		for {
			n, err := chore.Prune(ctx, before)
			if err != nil && ctx.Err() == nil {
				j.Log.Warn("cannot prune", "what", chore.What, "error", err)
			}
			if total += n; err != nil || n == 0 || !periodic.Wait(ctx, pause) {
				break
			}
		}
		if total > 0 {
			j.Log.Info("pruned", "what", chore.What, "rows", total)
		}
	}
}
