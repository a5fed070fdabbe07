package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/mail/messagelog"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// logFilter is a flag of the log command, and the filter of the API that it sets.
type logFilter struct{ flag, field, usage string }

func logFilters() []logFilter {
	return []logFilter{
		{"from", "sender", "only mail from this `ADDRESS`, whole or in part"},
		{"to", "recipient", "only mail to this `ADDRESS`, whole or in part"},
		{"login", "login", "only mail that this `LOGIN` sent"},
		{"ip", "ip", "only mail from the client with this `ADDRESS`"},
		{"action", "action", "only mail that got this `ACTION`: accept, tag, quarantine, defer or reject"},
		{"direction", "direction", "only mail in this `DIRECTION`: incoming, internal or outgoing"},
		{"since", "from_date", "only mail from this `TIME` on: a day or moment in UTC, or how long ago, such as 2h"},
		{"until", "to_date", "only mail up to this `TIME`, written in the same way"},
	}
}

func newLogCommand(env *environment) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "log [TEXT...]",
		Short: "Show what became of recent mail, or find a message",
		Long: "Shows the latest messages that match every word of TEXT, oldest first, with times in UTC. A word is a sender, a recipient,\n" +
			"a login, a client's address, a queue id, a Message-ID or a reference. A bounce or a line of Postfix's log may be pasted whole.",
		Example: "  mailkeep log billing@example.net ann@example.com\n  mailkeep log --follow --action reject",
		RunE:    awaitingDatabase(env.withDatabase(showLog)),
	}
	for _, filter := range logFilters() {
		cmd.Flags().String(filter.flag, "", filter.usage)
	}
	cmd.Flags().BoolP("follow", "f", false, "go on printing messages as they come")
	cmd.Flags().IntP("limit", "n", 50, "start with the latest `N` messages")
	cmd.Flags().Bool("json", false, "print one line of JSON for each message")
	return cmd
}

// awaitingDatabase lets --follow start during an outage. Later ones are for follow to wait out.
func awaitingDatabase(run func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		follow, _ := cmd.Flags().GetBool("follow")
		for ctx, first := cmd.Context(), true; ; first = false {
			cmd.SetContext(ctx) // each run wraps it
			err := run(cmd, args)
			if !follow || !store.Unavailable(err) || store.Misconfigured(err) {
				return err
			}
			if first {
				cmd.PrintErrln("Waiting for the database:", err)
			}
			if !periodic.Wait(ctx, time.Second) {
				return nil
			}
		}
	}
}

// logCommand is one run of the log command.
type logCommand struct {
	*cobra.Command
	log    messagelog.Service
	query  messagelog.Query
	asJSON bool
}

func showLog(cmd *cobra.Command, args []string, site installation) (err error) {
	c := logCommand{Command: cmd, log: daemon.NewMessageLog(site.config, site.db)}
	c.asJSON, _ = cmd.Flags().GetBool("json")
	follow, _ := cmd.Flags().GetBool("follow")
	limit, _ := cmd.Flags().GetInt("limit")
	if limit < 0 {
		return errors.New("--limit must not be negative")
	}
	if follow && cmd.Flags().Changed("until") {
		return errors.New("--follow has no end, so it cannot go with --until")
	}
	if c.query, err = logQuery(cmd, args, site.now()); err != nil {
		return err
	}

	end, err := c.log.End(cmd.Context())
	if err != nil {
		return err
	}
	found, err := c.log.List(cmd.Context(), c.query, store.Page{Limit: limit})
	if err != nil {
		return err
	}
	for _, m := range slices.Backward(found.Rows) {
		if err := c.print(m); err != nil {
			return err
		}
		end = max(end, m.ID)
	}
	switch {
	case follow && c.log.Off:
		return errors.New("there is nothing to follow, since messages.log is false")
	case follow:
		return c.follow(end)
	case c.asJSON:
	case found.Total == 0:
		c.PrintErrln("No message matches. Mail that Postfix refused by itself stands only in Postfix's log.")
	case found.Total > int64(len(found.Rows)):
		c.PrintErrf("These are the latest %d of %d. For more, use --limit.\n", len(found.Rows), found.Total)
	}
	return nil
}

// logQuery turns the flags into the API's filters.
func logQuery(cmd *cobra.Command, args []string, now time.Time) (messagelog.Query, error) {
	form := url.Values{"q": {strings.Join(args, " ")}}
	for _, filter := range logFilters() {
		value := cmd.Flag(filter.flag).Value.String()
		switch {
		case value == "":
		case filter.flag == "action":
			value = string(actionOf(value))
		case filter.flag == "since", filter.flag == "until":
			if ago, err := config.ParseDuration(value); err == nil {
				value = now.Add(-ago).UTC().Format(time.DateTime)
			} else if _, err := input.As[messagelog.Query](input.Form(url.Values{filter.field: {value}})); err != nil {
				return messagelog.Query{}, fmt.Errorf("--%s is %q; use a day such as 2026-12-31, a moment such as '2026-12-31 23:59:59', or a time such as 2h", filter.flag, value)
			}
		}
		form.Set(filter.field, value)
	}
	return input.As[messagelog.Query](input.Form(form))
}

// follow prints what comes after a place in the log, until it is interrupted. It outlasts an outage of the database.
func (c logCommand) follow(place int64) (err error) {
	for wasAway := false; periodic.Wait(c.Context(), 250*time.Millisecond); {
		place, err = c.log.After(c.Context(), place, c.query, c.print)
		isAway := store.Unavailable(err)
		switch {
		case c.Context().Err() != nil:
		case isAway && !wasAway:
			c.PrintErrln("Waiting for the database:", err)
		case err != nil && !isAway:
			return err
		}
		wasAway = isAway
	}
	return nil
}

// actionOf also takes the words that status and the console have for the actions.
func actionOf(word string) model.Action {
	return cmp.Or(map[string]model.Action{
		"accepted": model.Accept, "tagged": model.Tag, "held": model.Quarantine, "deferred": model.Defer, "refused": model.Reject, "rejected": model.Reject,
	}[word], model.Action(word))
}

func (c logCommand) print(m model.Message) error {
	if c.asJSON {
		return printJSON(c.OutOrStdout(), m)
	}
	action := string(m.Action)
	if m.Observed {
		action = "would " + action
	}
	cells := []string{fmt.Sprintf("%s  %-10s  %s  %s -> %s", m.CreatedAt, action, cmp.Or(m.QueueID, "NOQUEUE"), cmp.Or(m.Sender, "<>"), someOf(m.Recipients))}
	for _, fact := range [][2]string{{"login", m.Login}, {"ip", m.IP}, {"reference", m.Reference}} {
		if fact[1] != "" {
			cells = append(cells, fact[0]+"="+fact[1])
		}
	}
	if m.Score != 0 {
		cells = append(cells, fmt.Sprintf("score=%g", m.Score))
	}
	lines := []string{printable(strings.Join(cells, "  "))}
	for _, detail := range detailsOf(m) {
		lines = append(lines, "    "+printable(detail))
	}
	_, err := fmt.Fprintln(c.OutOrStdout(), strings.Join(lines, "\n"))
	return err
}

func detailsOf(m model.Message) (details []string) {
	if m.Subject != "" {
		details = append(details, "Subject: "+model.Clip(m.Subject, 120))
	}
	if len(m.Refused) > 0 && len(m.Refused) < len(m.Recipients) {
		details = append(details, "Refused only for "+someOf(m.Refused))
	}
	if len(m.Deferred) > 0 {
		details = append(details, "To be sent again for "+someOf(m.Deferred))
	}
	for _, hit := range m.Hits {
		switch {
		case hit.Shadow:
			details = append(details, hit.Explain()+" (shadow)")
		case hit.Score != 0:
			details = append(details, fmt.Sprintf("%s (%+g)", hit.Explain(), hit.Score))
		default:
			details = append(details, hit.Explain())
		}
	}
	return details
}

func someOf(addresses []string) string {
	const shown = 5
	if len(addresses) <= shown {
		return strings.Join(addresses, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(addresses[:shown], ", "), len(addresses)-shown)
}
