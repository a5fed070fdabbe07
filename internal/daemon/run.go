package daemon

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/mail/held"
)

// flushTimeout is how long a stopping daemon tries to empty its journal. The
// rest stays there for the next start.
const flushTimeout = 3 * time.Second

// Run serves until ctx ends, lets mail and requests in flight finish, and
// releases all that Start took.
func (d *Daemon) Run(ctx context.Context) error {
	defer d.close()
	d.configure(d.config)
	// The background outlives ctx, since mail in flight still needs it.
	background, stopBackground := context.WithCancel(context.WithoutCancel(ctx))
	var workers sync.WaitGroup
	for _, work := range []func(context.Context){d.limiter.Run, d.keepCounters, d.ledger.KeepTally, d.watchDNS, d.useDatabase, d.followSettings} {
		workers.Go(func() { work(background) })
	}

	web := d.newHTTPServer()
	servers, stopping := errgroup.WithContext(ctx)
	servers.Go(func() error { return d.milter.Serve(d.milterListener) })
	servers.Go(func() error {
		if err := web.Serve(d.httpListener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	<-stopping.Done()

	d.log.Info("stopping")
	d.services.Health.Stop()
	d.finish(background, web)
	err := servers.Wait()
	stopBackground()
	workers.Wait()
	d.saveCounters()
	return err
}

func (d *Daemon) finish(ctx context.Context, web *http.Server) {
	patience, cancel := context.WithTimeout(ctx, d.config.Milter.ShutdownTimeout)
	defer cancel()
	if err := d.milter.Shutdown(patience); err != nil {
		d.log.Warn("mail in flight did not finish in time", "error", err)
	}
	if web.Shutdown(patience) != nil {
		web.Close()
	}
	flush, cancel := context.WithTimeout(ctx, flushTimeout)
	defer cancel()
	if d.ledger.Flush(flush) != nil {
		d.log.Warn("records stay in the journal until the next start", "records", d.journal.Stats().PendingRecords)
	}
	d.saveConduct(flush)
}

// useDatabase runs the work that needs the database, from when it has been
// reached until a newer release migrates it.
func (d *Daemon) useDatabase(ctx context.Context) {
	for !d.connected && d.db.SchemaErr() == nil && periodic.Wait(ctx, 500*time.Millisecond) {
		_ = d.connect(ctx) // the start has logged the outage
	}
	var workers sync.WaitGroup
	defer workers.Wait()
	writing, stopWriting := context.WithCancel(ctx)
	defer stopWriting()
	if d.connected {
		workers.Go(func() { d.rules.Follow(ctx) }) // it only reads, and reports the database's health
		for _, work := range []func(context.Context){
			d.ledger.Drain,
			d.keepIndexing,
			d.services.Desk.Run,
			d.restartOnReload(func(ctx context.Context, c *configured) { c.services.Complaints.KeepTracing(ctx) }),
			d.outbox.Run,
			d.services.Feeds.Run,
			d.keeper.Run,
			d.classifier.Follow,
			d.keepConduct,
			janitor{Chores: d.chores(), Now: d.now, Log: d.log}.Run,
		} {
			workers.Go(func() { work(writing) })
		}
	}
	for d.db.SchemaErr() == nil && periodic.Wait(ctx, time.Second) {
		_ = d.db.CheckSchema(ctx) // Follow logs an outage
	}
	if err := d.db.SchemaErr(); err != nil {
		d.log.Error("the database is left alone; filtering with the last rules", "error", err)
	}
}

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
