package daemon

import (
	"context"
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/mail/held"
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

// chores lists how long each kind of row is kept.
func (d *Daemon) chores() []chore {
	const day = 24 * time.Hour
	return []chore{
		{What: "threats", Keep: d.config.Threats.Retention, Prune: d.db.Threats.Prune},
		{What: "messages", Keep: d.config.Messages.Retention, Prune: d.db.Messages.Prune},
		{What: "send records", Keep: d.config.Complaints.SendRetention, Prune: d.db.Sends.Prune},
		{What: "send counts", Keep: 30 * day, Prune: d.db.Sends.PruneCounts},
		{What: "senders' records", Keep: conduct.Retention, Prune: d.db.Conduct.Prune},
		{What: "records of held mail", Keep: d.config.Queue.Retention, Prune: d.keeper.Prune},
		{What: "requests for held mail", Keep: held.RequestRetention, Prune: d.db.Held.PruneRequests},
		{What: "samples of the classifier", Keep: d.config.Learn.Retention, Prune: d.db.Classifier.Prune},
		{What: "evidence", Keep: d.config.Feedback.Retention, Prune: d.db.Complaints.PruneEvidence},
		{What: "audit log", Keep: d.config.Audit.Retention, Prune: d.db.Audit.Prune},
		{What: "deliveries", Keep: 14 * day, Prune: d.db.Outbox.Prune},
		{What: "sessions", Keep: access.SessionLifetime, Prune: d.db.Sessions.Prune},
		{What: "records of imports", Keep: 90 * day, Prune: d.db.Rules.PruneImports},
		{What: "throttles that have ended", Keep: day, Prune: d.db.Rules.PruneThrottles},
		{What: "rule changes", Keep: day, Prune: d.db.Rules.PruneChanges},
		{What: "tally marks", Keep: 90 * day, Prune: d.db.Traffic.PruneTallyRuns},
	}
}
