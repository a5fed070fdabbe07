package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/mail/manage"
)

// collectionAndFile accepts a collection's name and up to one file.
func collectionAndFile(minimum int) cobra.PositionalArgs {
	return cobra.MatchAll(takes(minimum, 2), func(_ *cobra.Command, args []string) error {
		return manage.Collection(args[0]).Validate()
	})
}

func completeCollection(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	names := []string{string(manage.Badwords), string(manage.Blocklist), string(manage.Allowlist), string(manage.Policies)}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func newExportCommand(env *environment) *cobra.Command {
	return &cobra.Command{
		Use:               "export badwords|blocklist|allowlist|policies [FILE]",
		Short:             "Write rules as CSV, to standard output or a file",
		Args:              collectionAndFile(1),
		ValidArgsFunction: completeCollection,
		RunE: env.withDatabase(func(cmd *cobra.Command, args []string, site installation) error {
			what := manage.Collection(args[0])
			if len(args) == 1 || args[1] == "-" {
				return site.rules().Export(cmd.Context(), what, cmd.OutOrStdout())
			}
			file, err := os.Create(args[1])
			if err != nil {
				return err
			}
			return errors.Join(site.rules().Export(cmd.Context(), what, file), file.Close())
		}),
	}
}
