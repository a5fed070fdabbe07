package main

import (
	"fmt"
	"io"
	"log/slog"
	"os/user"
	"time"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/mail/check"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/learning"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// environment is what the commands take from outside.
type environment struct {
	variables  []string
	now        func() time.Time
	configFile string
}

func (e *environment) config(cmd *cobra.Command) (config.Config, error) {
	settings := map[string]string{}
	for name, key := range map[string]string{"data-dir": "data_dir", "db": "db", "milter": "milter.listen", "http": "http.listen", "redis": "redis"} {
		if flag := cmd.Flags().Lookup(name); flag != nil && flag.Changed {
			settings[key] = flag.Value.String()
		}
	}
	return config.Load(config.Sources{File: e.configFile, Environ: e.variables, Flags: settings})
}

// installation is what a command builds its services from.
type installation struct {
	config config.Config
	db     *store.Store
	dns    *check.DNS
	now    func() time.Time
	log    *slog.Logger
}

func (i installation) rules() *manage.Service {
	classifier := learning.NewLive(i.db.Classifier, "", i.log)
	judge := func() *filter.Judge { return daemon.NewJudge(i.config, i.dns, classifier) }
	return &manage.Service{Config: i.config, DB: i.db, Now: i.now, Log: i.log, Judge: judge, Classifier: classifier}
}

// withDatabase makes a command that works on the database, whether or not the
// daemon runs. The warnings of its operations go to standard error.
func (e *environment) withDatabase(work func(cmd *cobra.Command, args []string, site installation) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		cfg, err := e.config(cmd)
		if err != nil {
			return err
		}
		db, err := daemon.OpenStore(cfg)
		if err != nil {
			return err
		}
		defer db.Close()
		if err := db.Migrate(cmd.Context()); err != nil {
			return err
		}
		log := newLogger(cfg.Log, cmd.ErrOrStderr())
		dns, err := daemon.NewDNS(cfg, e.now, log)
		if err != nil {
			return err
		}
		if dns != nil {
			defer dns.Resolver.Close()
		}
		cmd.SetContext(warning.Collect(cmd.Context()))
		err = work(cmd, args, installation{config: cfg, db: db, dns: dns, now: e.now, log: log})
		for _, sentence := range warning.All(cmd.Context()) {
			fmt.Fprintln(cmd.ErrOrStderr(), "Warning:", printable(sentence))
		}
		return err
	}
}

// operator is who runs the command, for the audit log.
func operator() access.Actor {
	if current, err := user.Current(); err == nil {
		return access.Local("command line (" + current.Username + ")")
	}
	return access.Local("command line")
}

func newLogger(cfg config.Log, w io.Writer) *slog.Logger {
	return newLoggerAt(cfg.Level, cfg.Format, w)
}

func newLoggerAt(level slog.Leveler, format string, w io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
