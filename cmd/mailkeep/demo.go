package main

import (
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/daemon/demo"
)

func newDemoCommand(env *environment) *cobra.Command {
	options := demo.Options{Now: env.now}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Play a day of invented mail, and open the console on it",
		Long: "Demo starts mailkeep in a temporary directory, sends invented mail and complaints through its milter socket, " +
			"and serves the console until Ctrl-C. It needs no Postfix, and uses none of your settings or data.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			for _, name := range []string{"config", "data-dir", "db"} {
				if cmd.Flags().Changed(name) {
					fmt.Fprintf(cmd.ErrOrStderr(), "--%s is ignored: the demo keeps to a temporary directory\n", name)
				}
			}
			options.Out, options.Log = cmd.OutOrStdout(), newLogger(config.Log{Level: slog.LevelError}, cmd.ErrOrStderr())
			return demo.Run(cmd.Context(), options)
		},
	}
	cmd.Flags().StringVar(&options.Milter, "milter", "", "listen for mail at `HOST:PORT` or unix:PATH (default: a free loopback port)")
	cmd.Flags().StringVar(&options.HTTP, "http", "", "serve the console at `ADDR` (default: a free loopback port)")
	return cmd
}
