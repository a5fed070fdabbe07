package main

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/daemon"
)

func newServeCommand(env *environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Filter mail, and serve the APIs and the console",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// First, so that a SIGHUP during a long start does not end the process.
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			cfg, err := env.config(cmd)
			if err != nil {
				return err
			}
			level := new(slog.LevelVar)
			level.Set(cfg.Log.Level)
			d, err := daemon.Start(cmd.Context(), cfg, env.now, newLoggerAt(level, cfg.Log.Format, cmd.ErrOrStderr()))
			if err != nil {
				return err
			}
			d.Version = version()
			d.Reloads = daemon.Reloads{Signals: hangups, LogLevel: level, ReadConfig: func() (config.Config, error) { return env.config(cmd) }}
			printNextSteps(cmd.OutOrStdout(), d, cfg)
			if err := notifyReady(env.variables); err != nil {
				fmt.Fprintln(cmd.ErrOrStderr(), "mailkeep: cannot tell systemd of the start:", err)
			}
			return d.Run(cmd.Context())
		},
	}
	addListenerFlags(cmd)
	return cmd
}

func addListenerFlags(cmd *cobra.Command) {
	cmd.Flags().String("milter", "", "listen for Postfix at `HOST:PORT` or unix:PATH (default 127.0.0.1:8895)")
	cmd.Flags().String("http", "", "serve HTTP at `ADDR` (default 127.0.0.1:8896)")
	cmd.Flags().String("redis", "", "share limits with other nodes through the Redis at this `URL`")
}

func printNextSteps(w io.Writer, d *daemon.Daemon, cfg config.Config) {
	fmt.Fprintf(w, "mailkeep %s runs in %s mode, with its data in %s\n\n", version(), cfg.Mode, cfg.DataDir)
	if d.FirstToken != "" {
		fmt.Fprintf(w, "Admin token (shown only this once): %s\n\n", d.FirstToken)
	} else if !cfg.FirstToken && cfg.AdminToken == "" {
		fmt.Fprint(w, "For a token to sign in with, run: sudo mailkeep token create admin --scope admin\n\n")
	}
	fmt.Fprintf(w, `Add these lines to Postfix's main.cf, and run "postfix reload":

    %s

Console and APIs: %s

`, strings.ReplaceAll(d.PostfixLines(), "\n", "\n    "), d.URL())
}
