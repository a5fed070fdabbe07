package daemon

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// OpenStore creates the data directory if need be, and opens the configured database.
func OpenStore(cfg config.Config) (*store.Store, error) {
	if cfg.DB == "" {
		if err := makeDataDir(cfg); err != nil {
			return nil, err
		}
	}
	return store.Open(cfg.DB, cfg.DataDir)
}

// JournalDir returns where a node keeps its journal.
func JournalDir(cfg config.Config) string { return filepath.Join(cfg.DataDir, "journal") }

func makeDataDir(cfg config.Config) error {
	if err := os.MkdirAll(cfg.DataDir, 0o750); err != nil {
		return fmt.Errorf("data_dir: %w", err)
	}
	return nil
}

func (d *Daemon) path(name string) string { return filepath.Join(d.config.DataDir, name) }

func (d *Daemon) lockDataDir() error {
	if err := makeDataDir(d.config); err != nil {
		return err
	}
	lock := flock.New(d.path("serve.lock"))
	if locked, err := lock.TryLock(); err != nil {
		return fmt.Errorf("data_dir: %w", err)
	} else if !locked {
		return fmt.Errorf("data_dir: another mailkeep is serving from %s; each node needs a directory of its own", d.config.DataDir)
	}
	d.onClose(lock.Close)
	return nil
}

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
