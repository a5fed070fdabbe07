package daemon

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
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

// nodeFile keeps the name by which the database knows whose queue a message is in.
// The host's name would not do: it changes with each container, and one host may run two nodes.
const nodeFile = "node"

func readNodeName(cfg config.Config) (string, error) {
	text, err := os.ReadFile(filepath.Join(cfg.DataDir, nodeFile))
	return strings.TrimSpace(string(text)), err
}

// nameNode reads the node's name, or makes one such as mx1-k3qa.
func (d *Daemon) nameNode() (err error) {
	if d.node, err = readNodeName(d.config); err != nil && !errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("data_dir: %w", err)
	}
	if d.node != "" {
		return nil
	}
	host, _ := os.Hostname() // without one, the random part is enough
	host, _, _ = strings.Cut(host, ".")
	d.node = strings.ToLower(cmp.Or(host, "node") + "-" + rand.Text()[:4])
	if err := os.WriteFile(d.path(nodeFile), []byte(d.node+"\n"), 0o600); err != nil { // a full disk must not stop mail
		d.log.Warn("cannot keep the node's name; a restart will lose track of held mail", "error", err)
	}
	return nil
}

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
