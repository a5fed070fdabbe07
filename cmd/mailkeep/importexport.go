package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/input"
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

func newImportCommand(env *environment) *cobra.Command {
	var severity string
	var wholeWord bool
	cmd := &cobra.Command{
		Use:   "import badwords|blocklist|allowlist|policies FILE",
		Short: "Add rules from a list or a CSV file",
		Long: `Import reads one entry a line, or CSV. /…/flags is a regular expression, and a
list entry's form gives its type. Bad lines are named, the good ones are loaded,
and the exit code is then 1. A FILE of - is standard input.`,
		Args:              collectionAndFile(2),
		ValidArgsFunction: completeCollection,
		RunE: env.withDatabase(func(cmd *cobra.Command, args []string, site installation) (err error) {
			file := manage.Import{Into: manage.Collection(args[0]), Name: args[1]}
			if severity != "" {
				file.Severity = input.Of(severity)
			}
			if wholeWord {
				file.WholeWord = input.Of(true)
			}
			if file.Content, err = readFile(cmd, file.Name, manage.MaxImportSize); err != nil {
				return err
			}
			return importFile(cmd, site, file)
		}),
	}
	cmd.Flags().StringVar(&severity, "severity", "", "give badwords this `SEVERITY`: low, medium (the default), high or critical")
	cmd.Flags().BoolVar(&wholeWord, "whole-word", false, "match badwords only as whole words")
	return cmd
}

func importFile(cmd *cobra.Command, site installation, file manage.Import) error {
	bar := newProgressBar(cmd, "Importing", 100)
	file.Progress = func(done, total int) { _ = bar.Set(done * 100 / total) } // only a picture
	report, err := site.rules().Import(cmd.Context(), operator(), file)
	if input.ProblemsIn(err) != nil {
		return err
	}
	for _, line := range report.Rejected {
		fmt.Fprintln(cmd.ErrOrStderr(), printable(file.Name+": "+line.String()))
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%d added, %d updated, %d unchanged, %d rejected\n",
		report.Added, report.Updated, report.Unchanged, len(report.Rejected))
	if len(report.Rejected) > 0 {
		err = errors.Join(err, fmt.Errorf("%s could not be imported", plural(len(report.Rejected), "line")))
	}
	return err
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
