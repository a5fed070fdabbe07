package daemon

import (
	"context"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/throttle"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// syncConductEvery is how soon a node learns what a sender has done on another, or that it is released.
const syncConductEvery = 250 * time.Millisecond

func (d *Daemon) wireConduct() {
	d.recorder.Watcher = currentWatcher{d}
	d.services.Usage.SyncConduct = d.trySyncConduct
}

// syncConduct brings the senders' records in step with the database. It reads them first, if that is still to do.
func (d *Daemon) syncConduct(ctx context.Context) error {
	if engine := d.conduct.Load(); engine != nil {
		return engine.Sync(ctx, d.db, d.now())
	}
	paceCollector(leastGCPercent) // their size is not known yet
	engine, err := conduct.Open(ctx, d.db, d.now())
	if err != nil {
		paceCollector(goGCPercent)
		return err
	}
	paceCollector(gcPercentFor(engine.Size()))
	if d.config.Redis != "" {
		engine.Shared = d.limiter
	}
	d.conduct.CompareAndSwap(nil, engine)
	return nil
}

// trySyncConduct leaves a failure to keepConduct, which tries again and logs it.
func (d *Daemon) trySyncConduct(ctx context.Context) { _ = d.syncConduct(ctx) }

// keepConduct runs syncConduct until ctx ends.
func (d *Daemon) keepConduct(ctx context.Context) {
	swept := d.now()
	for failing := false; periodic.Wait(ctx, syncConductEvery); {
		err := d.syncConduct(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			d.log.Warn("cannot share the senders' records; conduct is judged by what this node knows", "error", err)
		}
		failing = err != nil
		if engine, now := d.conduct.Load(), d.now(); engine != nil && now.Sub(swept) >= sweepEvery {
			engine.Sweep(now)
			paceCollector(gcPercentFor(engine.Size()))
			swept = now
		}
	}
}

// saveConduct keeps what a stopping node has learned in its last moment.
func (d *Daemon) saveConduct(ctx context.Context) {
	if d.conduct.Load() == nil || d.db.SchemaErr() != nil {
		return
	}
	if err := d.syncConduct(ctx); err != nil {
		d.log.Warn("cannot save the latest changes to the senders' records", "error", err)
	}
}

// currentWatcher acts on conduct by the settings in force.
type currentWatcher struct{ daemon *Daemon }

func (w currentWatcher) Alarm(ctx context.Context, tx *store.Store, a conduct.Alarm) error {
	c := w.daemon.current.Load()
	return throttle.Imposer{Desk: c.services.Complaints.Desk, Site: c.filter.Judge.Site, Now: w.daemon.now}.Alarm(ctx, tx, a)
}

func (w currentWatcher) Bounced(send model.Send, b model.Bounce) {
	w.daemon.current.Load().filter.Bounced(send, b)
}
