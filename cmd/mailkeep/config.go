package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/abuse/ticketmail"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/daemon"
)

func newConfigCommand(env *environment) *cobra.Command {
	check := &cobra.Command{
		Use: "check", Short: "Report every mistake in the settings", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := env.config(cmd)
			if err != nil {
				return err
			}
			_, err = daemon.LoadTLS(cfg.HTTP)
			if err := errors.Join(err, ticketmail.Check(cfg.Notify)); err != nil {
				return err
			}
			for _, doubt := range cfg.Site.Doubts() {
				cmd.PrintErrf("Warning: %s: %s\n", doubt.Key, doubt.Problem)
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), "The settings are valid.")
			return err
		},
	}
	show := &cobra.Command{
		Use: "print", Short: "Print the settings in force as TOML, with secrets masked", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := env.config(cmd)
			if err != nil {
				return err
			}
			return cfg.Print(cmd.OutOrStdout())
		},
	}
	example := &cobra.Command{
		Use: "example", Short: "Print a settings file with every default, commented", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), config.Example())
			return err
		},
	}
	addListenerFlags(check)
	addListenerFlags(show)
	return newGroup("config", "Check and print the settings", check, show, example)
}
