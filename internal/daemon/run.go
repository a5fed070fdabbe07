package daemon

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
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
	for _, work := range []func(context.Context){d.limiter.Run, d.keepCounters, d.recorder.KeepTally, d.watchDNS, d.useDatabase, d.followSettings} {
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
	if d.recorder.Flush(flush) != nil {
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
			d.recorder.Drain,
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
