package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/mail/recorder"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
)

func newJournalCommand(env *environment) *cobra.Command {
	group := newGroup("journal", "Deal with the records that the database has refused",
		&cobra.Command{
			Use: "list", Short: "List the records that this node has set aside, and why", Args: cobra.NoArgs,
			RunE: env.withAside(describeRecord),
		},
		&cobra.Command{
			Use: "replay [ID...]", Short: "Store records that were set aside; with no ID, all of them",
			RunE: env.withDatabase(replayRecords),
		},
		&cobra.Command{
			Use: "discard ID...", Short: "Delete records that were set aside", Args: cobra.MinimumNArgs(1),
			RunE: env.withAside(func(aside *journal.Aside, r *asideResult) error {
				r.Outcome = "discarded"
				return aside.Remove(r.ID)
			}),
		},
	)
	group.PersistentFlags().Bool("json", false, "print one line of JSON for each record")
	return group
}

// asideResult is what a command found out about one record, or did with it.
type asideResult struct {
	journal.AsideEntry
	journal.AsideNote
	Outcome string `json:"outcome"`
}

type asideAction func(*journal.Aside, *asideResult) error

func describeRecord(_ *journal.Aside, r *asideResult) error {
	r.Outcome = "set aside"
	return nil
}

func replayRecords(cmd *cobra.Command, ids []string, site installation) error {
	replayer := recorder.New(nil, site.db, site.now, site.log)
	replayer.Terms = daemon.NewMessageLog(site.config, site.db).Names.Terms
	replayer.Intake = daemon.NewComplaints(site.config, site.db, site.now, site.log)
	return eachSetAside(cmd, site.config, ids, func(aside *journal.Aside, r *asideResult) error {
		r.Outcome, r.Reason = "stored", ""
		return replayer.Replay(cmd.Context(), aside, r.ID)
	})
}

// withAside makes a command that needs no database.
func (e *environment) withAside(act asideAction) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, ids []string) error {
		cfg, err := e.config(cmd)
		if err != nil {
			return err
		}
		return eachSetAside(cmd, cfg, ids, act)
	}
}

// eachSetAside acts on the records with these ids, or on all, and prints a line for each.
func eachSetAside(cmd *cobra.Command, cfg config.Config, ids []string, act asideAction) error {
	if _, err := os.Stat(daemon.JournalDir(cfg)); err != nil {
		return fmt.Errorf("no journal in this data directory: %w", err)
	}
	aside := journal.AsideOf(daemon.JournalDir(cfg))
	entries, err := chooseEntries(aside, ids)
	if err != nil {
		return err
	}
	if len(entries) == 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "No record is set aside.")
	}
	failed := 0
	for _, entry := range entries {
		result := asideResult{AsideEntry: entry}
		if result.AsideNote, err = aside.Note(entry.ID); err != nil {
			result.Reason = "it cannot be read: " + err.Error()
		}
		if err := act(aside, &result); err != nil {
			result.Outcome, result.Reason = "failed", err.Error()
			failed++
		}
		if err := result.print(cmd); err != nil {
			return err
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d records stay set aside", failed, len(entries))
	}
	return nil
}

func chooseEntries(aside *journal.Aside, ids []string) ([]journal.AsideEntry, error) {
	entries, err := aside.List()
	if err != nil || len(ids) == 0 {
		return entries, err
	}
	for _, id := range ids {
		if !slices.ContainsFunc(entries, func(e journal.AsideEntry) bool { return e.ID == id }) {
			return nil, fmt.Errorf("no record %q is set aside; see mailkeep journal list", id)
		}
	}
	return slices.DeleteFunc(entries, func(e journal.AsideEntry) bool { return !slices.Contains(ids, e.ID) }), nil
}

func (r asideResult) print(cmd *cobra.Command) error {
	reason, _, _ := strings.Cut(r.Reason, "\n") // a stack trace may follow
	line := strings.Join([]string{r.ID, r.Since.UTC().Format(time.DateTime), r.Kind, r.Outcome, reason}, "  ")
	return newInvocation(cmd).print(r, printable(strings.TrimSpace(line)))
}
