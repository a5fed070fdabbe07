package daemon

import (
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/held"
	"github.com/mailkeep/mailkeep/internal/mail/policy"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

func newHeld(cfg config.Config, db *store.Store, now func() time.Time, log *slog.Logger) *held.Service {
	return &held.Service{DB: db, Site: site.New(cfg.Site), Helper: queuehelper.Client{Socket: cfg.Queue.Socket}, Now: now, Log: log}
}

// HeldForCommand returns the operations on held mail outside the daemon. They use this node's
// queue-helper if the settings name it, and otherwise ask the daemon that has the mail.
func HeldForCommand(cfg config.Config, db *store.Store, now func() time.Time, log *slog.Logger) *held.Service {
	s := newHeld(cfg, db, now, log)
	if cfg.Queue.Socket != "" {
		s.Node, _ = readNodeName(cfg) // with no name, the daemon is asked
	}
	return s
}

func (d *Daemon) wireHeld() {
	d.services.Held = newHeld(d.config, d.db, d.now, d.log)
	d.services.Held.Node = d.node
	d.keeper = &held.Keeper{Service: d.services.Held, Alone: d.config.DB == "", DeleteAfter: d.config.Queue.DeleteAfter, Suspensions: d.suspensions}
}

func (d *Daemon) queueCheck() services.HealthCheck {
	return services.HealthCheck{
		Part:   "queue",
		Effect: "queue-helper fails: held mail stays on hold, and a suspended sender's queued mail is not stopped",
		Err:    func() error { return d.keeper.Err() }, // the keeper is wired after the checks
	}
}

// suspensions leaves out the senders who are only observed, since all their mail must pass.
func (d *Daemon) suspensions() (inForce []held.Suspension) {
	rules, defaults := d.rules.Current(), policy.Defaults(d.current.Load().config)
	for _, t := range rules.Quotas.Throttles(d.now()) {
		if !t.Suspended {
			continue
		}
		login := policy.Subject{Party: model.LoginParty, Names: d.keeper.Site.Login(t.Login)}
		if !rules.Policies.Apply(defaults, login, model.Outgoing).Observes() {
			inForce = append(inForce, held.SuspensionOf(t))
		}
	}
	return inForce
}
