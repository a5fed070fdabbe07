// Mailkeep filters mail for Postfix, limits what each sender may send, and turns
// complaints into tickets. Run it with --help for its commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	err := newRootCommand(&environment{variables: os.Environ(), now: time.Now}).ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(os.Stderr, "mailkeep:", err)
	if exit, ok := errors.AsType[exitError](err); ok {
		return exit.code
	}
	return 1
}

// exitError is an error with an exit code other than 1.
type exitError struct {
	error
	code int
}

func newRootCommand(env *environment) *cobra.Command {
	root := &cobra.Command{
		Use:           "mailkeep",
		Short:         "A mail filter, rate limiter and abuse desk for Postfix",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	flags := root.PersistentFlags()
	flags.StringVar(&env.configFile, "config", "", "read settings from this TOML `FILE`")
	flags.String("data-dir", "", "keep data in `DIR`")
	flags.String("db", "", "use MySQL or MariaDB at this `URL`, mysql://USER:PASS@HOST:PORT/NAME, instead of SQLite")
	root.AddCommand(
		newServeCommand(env),
		newStatusCommand(env),
		newDoctorCommand(env),
		newBlockCommand(env),
		newAllowCommand(env),
		newUnblockCommand(env),
		newUnallowCommand(env),
		newLogCommand(env),
		newCheckCommand(env),
		newBacktestCommand(env),
		newLearnCommand(env),
		newImportCommand(env),
		newExportCommand(env),
		newFeedbackCommand(env),
		newSenderCommand(env),
		newHeldCommand(env),
		newQueueHelperCommand(env),
		newTokenCommand(env),
		newBackupCommand(env),
		newJournalCommand(env),
		newConfigCommand(env),
		newDemoCommand(env),
		newVersionCommand(),
		newManCommand(),
	)
	return root
}

// takes accepts from least to most arguments, and otherwise shows the command's form.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("an argument is missing; use %s", cmd.UseLine())
		case len(args) > most:
			return fmt.Errorf("the argument %q is one too many; use %s", args[most], cmd.UseLine())
		}
		return nil
	}
}

// newGroup returns a command that only holds others. Unlike cobra's default, it
// fails on a mistyped one.
func newGroup(use, short string, commands ...*cobra.Command) *cobra.Command {
	group := &cobra.Command{
		Use: use, Short: short, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	group.AddCommand(commands...)
	return group
}
