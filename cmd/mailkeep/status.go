package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/mail/stats"
)

// statusReport has no node if the daemon is down, and no figures if the database is.
type statusReport struct {
	Running bool `json:"running"`
	*daemon.Node
	*stats.Day
}

func newStatusCommand(env *environment) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show whether mailkeep runs, what ails it, and its last 24 hours",
		Long:  "Status asks this machine's daemon and the database. The exit code is 1 if either does not answer.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := env.config(cmd)
			if err != nil {
				return err
			}
			var report statusReport
			node, daemonErr := daemon.Probe(cmd.Context(), cfg)
			if daemonErr == nil {
				report.Running, report.Node = true, &node
			} else if errors.Is(daemonErr, daemon.ErrNotRunning) {
				daemonErr = fmt.Errorf("no daemon is running with the data in %s", cfg.DataDir)
			}
			databaseErr := env.withDatabase(func(cmd *cobra.Command, _ []string, site installation) error {
				day, err := daemon.NewStats(site.config, site.db, site.now).LastDay(cmd.Context())
				if err == nil {
					report.Day = &day
				}
				return err
			})(cmd, args)
			if asJSON {
				err = printJSON(cmd.OutOrStdout(), report)
			} else {
				err = report.print(cmd.OutOrStdout())
			}
			return errors.Join(daemonErr, databaseErr, err)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the status as JSON")
	return cmd
}

func (r statusReport) print(w io.Writer) error {
	var text strings.Builder
	if !r.Running {
		text.WriteString("mailkeep is not running.\n")
	} else {
		fmt.Fprintf(&text, "mailkeep %s runs in %s mode, and is %s.\n", r.Version, r.Mode, r.Status)
		for _, cause := range r.Causes {
			fmt.Fprintf(&text, "  %s: %s\n", cause.Part, printable(cause.Effect))
		}
		fmt.Fprintf(&text, "Postfix connects to %s. The console is at %s\n", r.Milter, r.URL)
	}
	if r.Day != nil {
		counts := r.Messages
		fmt.Fprintf(&text, "\nLast 24 hours: %d accepted, %d tagged, %d held, %d deferred, %d refused; %s.\n", counts[model.Accept], counts[model.Tag],
			counts[model.Quarantine], counts[model.Defer], counts[model.Reject], plural(r.Complaints, "complaint"))
		fmt.Fprintf(&text, "Now: %s throttled or suspended, %s on hold.\n", plural(r.Throttled, "sender"), plural(r.Held, "message"))
		if r.Running && r.Quiet() {
			text.WriteString("No mail has arrived. \"mailkeep doctor\" checks Postfix's settings.\n")
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}
