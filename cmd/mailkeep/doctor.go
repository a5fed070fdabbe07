package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/daemon/doctor"
)

func newDoctorCommand(env *environment) *cobra.Command {
	var dir string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Find what in Postfix's settings keeps mailkeep from working",
		Long: `Doctor reads Postfix's settings, and names each problem with the lines that mend it.
It changes nothing. The exit code is 1 if SMTP mail would go unfiltered.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := env.config(cmd)
			if err != nil {
				return err
			}
			switch node, err := daemon.Probe(cmd.Context(), cfg); {
			case cmd.Flags().Changed("milter"): // perhaps on another machine
			case err == nil: // the daemon may have been given its address by a flag
				cfg.Milter.Listen, cfg.Mode = node.Milter, node.Mode
			case errors.Is(err, daemon.ErrNotRunning):
				defer cmd.PrintErrf("Warning: No daemon is running with the data in %s. While mailkeep is down, mail gets milter_default_action.\n", cfg.DataDir)
			}
			report, err := doctor.Examine(cmd.Context(), dir, cfg)
			if err != nil {
				return err
			}
			if asJSON {
				err = printJSON(cmd.OutOrStdout(), report)
			} else {
				err = printExamination(cmd.OutOrStdout(), report)
			}
			if err == nil && !report.Filtered {
				return errors.New("SMTP mail is not filtered until the errors are mended")
			}
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "postfix-config", "", "read main.cf and master.cf from `DIR`")
	cmd.Flags().String("milter", "", "the `ADDRESS` at which mailkeep listens for Postfix, if the settings do not say")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the findings as JSON")
	return cmd
}

func printExamination(w io.Writer, report doctor.Report) error {
	var text strings.Builder
	printLines := func(lines []string) {
		for _, line := range lines {
			fmt.Fprintf(&text, "    %s\n", printable(line))
		}
	}
	mendsAny := false
	for _, finding := range report.Findings {
		fmt.Fprintf(&text, "%s: %s\n  %s\n", finding.Severity, finding.Setting, printable(finding.Problem))
		for _, fix := range finding.Fixes {
			place := fix.File
			switch {
			case fix.Service != "":
				place += ", under the line of " + fix.Service
			case strings.HasSuffix(fix.File, ".toml"):
				place += ", at the top" // further down, the line would belong to a [section]
			}
			fmt.Fprintf(&text, "  In %s:\n", printable(place))
			printLines(fix.Lines)
			mendsAny = true
		}
		text.WriteString("\n")
	}
	if report.Filtered {
		text.WriteString("Postfix hands its SMTP mail to mailkeep.\n\n")
	}
	text.WriteString("Postfix's settings imply these lines, for the top of mailkeep.toml:\n")
	printLines(report.Site)
	if mendsAny {
		text.WriteString("\nAfter a change, run \"postfix reload\" or restart mailkeep, and then this command again.\n")
	}
	_, err := io.WriteString(w, text.String())
	return err
}
