package daemon

import (
	"context"
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
)

const (
	sweepEvery = 10 * time.Minute
	// pause lies between two batches, so that other writers get their turn.
	pause = 20 * time.Millisecond
)

// chore is one kind of row to clear away.
type chore struct {
	What string
	// Keep is how long such a row lives. 0 is for ever.
	Keep time.Duration
	// Prune deals with one small batch of older rows, and returns their number.
	Prune func(ctx context.Context, before model.Time) (int, error)
}

// janitor runs chores. Several nodes may run the same ones.
type janitor struct {
	Chores []chore
	Now    func() time.Time
	Log    *slog.Logger
}

// Run sweeps now, and then regularly until ctx ends.
func (j janitor) Run(ctx context.Context) {
	for ok := true; ok; ok = periodic.Wait(ctx, sweepEvery) {
		j.Sweep(ctx)
	}
}

// Sweep does each chore until nothing old is left.
func (j janitor) Sweep(ctx context.Context) {
	for _, chore := range j.Chores {
		if chore.Keep == 0 {
			continue
		}
		before, total := model.At(j.Now().Add(-chore.Keep)), 0
		for {
			n, err := chore.Prune(ctx, before)
			if err != nil && n == 0 && ctx.Err() == nil { // a bad row is met in every batch, and told of in the last
				j.Log.Warn("cannot prune", "what", chore.What, "error", err)
			}
			if total += n; n == 0 || !periodic.Wait(ctx, pause) {
				break
			}
		}
		if total > 0 {
			j.Log.Info("pruned", "what", chore.What, "rows", total)
		}
	}
}
