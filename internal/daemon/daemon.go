// Package daemon wires the parts of mailkeep together, starts them in order and
// stops them in order.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/daemon/metrics"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/events/webhook"
	"github.com/mailkeep/mailkeep/internal/mail/check"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/mail/feed"
	"github.com/mailkeep/mailkeep/internal/mail/held"
	"github.com/mailkeep/mailkeep/internal/mail/learning"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/mail/recorder"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
	"github.com/mailkeep/mailkeep/migrations"
	"github.com/mailkeep/mailkeep/milter"
	"github.com/mailkeep/mailkeep/ratelimit"
)

// Daemon is one node.
type Daemon struct {
	// FirstToken is the admin token that this start has issued, if it has.
	FirstToken string
	// Version is reported in the metrics. Set it before Run.
	Version string
	// Reloads, if it is set before Run, lets a signal reload the settings and the rules.
	Reloads Reloads

	config config.Config // as at the start; see current
	now    func() time.Time
	log    *slog.Logger

	node       string // its name in the database
	db         *store.Store
	journal    *journal.Journal
	recorder   *recorder.Recorder
	outbox     *outbox.Dispatcher
	rules      *liverules.Live
	classifier *learning.Live
	limiter    *ratelimit.Limiter
	dns        *check.DNS                     // nil without dns.servers
	conduct    atomic.Pointer[conduct.Engine] // nil until the database has been read
	keeper     *held.Keeper
	services   services.Services
	milter     *milter.Server
	mail       *metrics.Mail
	gate       *middleware.Gate
	current    atomic.Pointer[configured] // set by Run

	milterListener, httpListener net.Listener
	connected                    bool // the database has been migrated and read
	closers                      []func() error
}

// Start opens the data directory and the listeners, and loads the rules. Mail
// is taken once Run is called.
func Start(ctx context.Context, cfg config.Config, now func() time.Time, log *slog.Logger) (*Daemon, error) {
	d := &Daemon{config: cfg, now: now, log: log}
	for _, doubt := range cfg.Site.Doubts() {
		log.Warn("a setting is unlikely to be meant", "setting", doubt.Key, "problem", doubt.Problem)
	}
	for _, step := range []func() error{d.lockDataDir, d.nameNode, d.openDNS, d.openParts, d.wire, d.listen, func() error { return d.loadRules(ctx) }} {
		if err := step(); err != nil {
			d.close()
			return nil, err
		}
	}
	return d, nil
}

// Services returns the operations of the daemon.
func (d *Daemon) Services() services.Services { return d.services }

func (d *Daemon) openParts() (err error) {
	if d.db, err = OpenStore(d.config); err != nil {
		return err
	}
	d.onClose(d.db.Close)
	if ignored := d.db.IgnoredParameters(); len(ignored) > 0 {
		d.log.Warn("some parameters of the db URL have no effect", "parameters", ignored)
	}
	d.watchDatabase()

	if d.journal, err = journal.Open(JournalDir(d.config), journal.Options{MaxBytes: d.config.Journal.MaxSize, Log: d.log}); err != nil {
		return err
	}
	d.onClose(d.journal.Close)

	d.limiter, err = ratelimit.New(ratelimit.Options{Now: d.now, MaxKeys: d.config.Limits.MaxKeys, RedisURL: d.config.Redis, Log: d.log})
	if err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	d.onClose(d.limiter.Close)
	d.loadCounters()

	d.rules = liverules.NewLive(d.db, d.path("rules.copy"), d.log)
	d.onClose(d.rules.Close)
	d.classifier = learning.NewLive(d.db.Classifier, d.path("classifier.copy"), d.log)
	return nil
}

// watchDatabase outlasts all other work, so that none of it can hold up a stop.
func (d *Daemon) watchDatabase() {
	ctx, stop := context.WithCancel(context.Background())
	var watcher sync.WaitGroup
	watcher.Go(func() { d.db.Watch(ctx) })
	d.onClose(func() error {
		stop()
		watcher.Wait()
		return nil
	})
}

// wire builds the services, the milter and the HTTP gate on the opened parts.
func (d *Daemon) wire() error {
	d.recorder = recorder.New(d.journal, d.db, d.now, d.log)
	d.recorder.Node = d.node
	d.outbox = &outbox.Dispatcher{DB: d.db, Handlers: map[string]outbox.Handler{}, Now: d.now, Log: d.log}
	d.services = services.Services{
		Webhooks: d.newWebhooks(),
		Config:   d.config,
		Tokens:   access.Tokens{DB: d.db, Now: d.now},
		Health:   &services.Health{Checks: d.healthChecks()},
	}
	d.wireMailServices()
	d.services.Feeds = &feed.Service{Rules: d.services.Rules, Client: d.newClient(feed.Timeout)}
	d.wireHeld()
	d.wireConduct()
	d.wireComplaints()
	d.mail = metrics.NewMail()
	if err := d.wireDesk(); err != nil {
		return err
	}
	d.milter, d.gate = d.newMilter(), d.newGate()
	return nil
}

func (d *Daemon) newWebhooks() *webhook.Service {
	webhooks := &webhook.Service{DB: d.db, Now: d.now, Client: d.newClient(0), Outbox: d.outbox}
	d.outbox.Handlers[event.Kind] = webhooks.Handler()
	return webhooks
}

// newClient returns a client whose connections close with the daemon.
func (d *Daemon) newClient(timeout time.Duration) *httpclient.Client {
	client := httpclient.NewClient(timeout)
	d.onClose(func() error {
		client.CloseIdleConnections()
		return nil
	})
	return client
}

// loadRules reads the rules from the database or, failing that, from disk.
func (d *Daemon) loadRules(ctx context.Context) error {
	outage := d.connect(ctx)
	if outage == nil || errors.Is(outage, migrations.ErrNewerSchema) || ctx.Err() != nil {
		return outage
	}
	if err := d.rules.Restore(outage); errors.Is(err, os.ErrNotExist) {
		return outage
	} else if err != nil {
		return errors.Join(outage, err)
	}
	d.log.Error("cannot use the database; filtering with the rules saved on disk", "error", outage)
	return nil
}

func (d *Daemon) connect(ctx context.Context) (err error) {
	if err := d.db.Migrate(ctx); err != nil {
		return err
	}
	if err := d.services.Rules.Start(ctx); err != nil {
		return err
	}
	if err := d.rules.Reload(ctx); err != nil {
		return err
	}
	d.classifier.Load(ctx)
	d.trySyncConduct(ctx)
	// Last, and only while someone is there to be shown it.
	if d.config.FirstToken && d.config.AdminToken == "" && d.rules.DatabaseErr() == nil {
		if d.FirstToken, err = d.services.Tokens.CreateFirst(ctx); err != nil {
			return err
		}
	}
	d.connected = true
	return nil
}

func (d *Daemon) onClose(closer func() error) { d.closers = append(d.closers, closer) }

func (d *Daemon) close() {
	for _, closer := range slices.Backward(d.closers) {
		if err := closer(); err != nil && !errors.Is(err, net.ErrClosed) {
			d.log.Warn("cannot close cleanly", "error", err)
		}
	}
}
