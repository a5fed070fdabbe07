package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const entryForms = "An ENTRY is an address, a domain with its subdomains, an IP address or a range."

func newBlockCommand(env *environment) *cobra.Command {
	return newListingCommand(env, store.Blocklist, "blocked", &cobra.Command{
		Use:     "block ENTRY",
		Short:   "Refuse mail from, to or linking to an address, a domain or a range",
		Long:    "Block puts an entry on the blocklist. " + entryForms,
		Example: "  mailkeep block spam.example --reason 'phishing' --for 30d",
	})
}

func newAllowCommand(env *environment) *cobra.Command {
	return newListingCommand(env, store.Allowlist, "allowed", &cobra.Command{
		Use:   "allow ENTRY",
		Short: "Keep the blocklist, feeds and DNS lists from refusing an address, a domain or a range",
		Long:  "Allow puts an entry on the allowlist. " + entryForms + "\nBadwords, signals and limits still apply to its mail; a policy lifts those.",
	})
}

// newListingCommand completes a command that puts an entry on a list. Listed is what the entry then is.
func newListingCommand(env *environment, list store.ListName, listed string, cmd *cobra.Command) *cobra.Command {
	var in manage.EntryInput
	var period string
	var asJSON bool
	flags := cmd.Flags()
	flags.StringVar(&in.Reason.Value, "reason", "", "note this `TEXT` with the entry")
	flags.StringVar(&period, "for", "", "end the entry after this `TIME`, such as 12h or 30d")
	flags.StringSliceVar(&in.Direction.Value, "direction", nil, "only for mail of this `DIRECTION`: incoming, internal or outgoing")
	flags.StringVar(&in.OnlyFor.Value, "only-for", "", "only for the mail of this `MAILBOX` or domain of yours")
	flags.Bool("yes", false, "do not ask about an entry that reaches your own or many people's mail")
	flags.BoolVar(&asJSON, "json", false, "print the entry as JSON")
	cmd.Args = takes(1, 1)
	cmd.RunE = env.withDatabase(func(cmd *cobra.Command, args []string, site installation) error {
		in.Entry = input.Of(args[0])
		in.Reason.Given, in.Direction.Given, in.OnlyFor.Given = flags.Changed("reason"), flags.Changed("direction"), flags.Changed("only-for")
		if flags.Changed("for") {
			length, err := config.ParseDuration(period)
			if err != nil || length == 0 {
				return fmt.Errorf("--for is %q; use a time such as 12h or 30d", period)
			}
			in.ExpiresAt = input.Of(site.now().Add(length))
		}
		hazardOf := site.rules().Hazard
		if list == store.Blocklist {
			hazardOf = site.rules().BlockHazard
		}
		if hazard := hazardOf(args[0]); hazard != "" {
			if err := confirm(cmd, hazard); err != nil {
				return err
			}
		}
		if err := site.noteIfNeverServed(cmd, "so this applies to no mail yet"); err != nil {
			return err
		}
		result, err := site.rules().List(list).Enforce(cmd.Context(), operator(), in)
		if err != nil {
			return err
		}
		if asJSON {
			return printJSON(cmd.OutOrStdout(), result)
		}
		state := "is now " + listed
		if result.Outcome == manage.Unchanged {
			state = "was already " + listed
		}
		if in.Direction.Given {
			state += " for " + strings.Join(in.Direction.Value, " and ") + " mail"
		}
		if result.OnlyFor != "" {
			state += ", only for " + printable(result.OnlyFor)
		}
		if !result.ExpiresAt.IsZero() {
			state += fmt.Sprintf(" until %s UTC", result.ExpiresAt)
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s %s (%s entry %d).\n", printable(result.Canonical), state, list, result.ID)
		return err
	})
	return cmd
}

func newUnblockCommand(env *environment) *cobra.Command {
	return newUnlistingCommand(env, store.Blocklist, &cobra.Command{
		Use:   "unblock ENTRY",
		Short: "Take an entry off the blocklist",
		Long:  "Unblock deletes an entry from the blocklist, and names any wider entry or feed that still covers it.",
	})
}

func newUnallowCommand(env *environment) *cobra.Command {
	return newUnlistingCommand(env, store.Allowlist, &cobra.Command{
		Use:   "unallow ENTRY",
		Short: "Take an entry off the allowlist",
		Long:  "Unallow deletes an entry from the allowlist, and names any wider entry or feed that still covers it.",
	})
}

// newUnlistingCommand completes a command that takes an entry off a list.
func newUnlistingCommand(env *environment, list store.ListName, cmd *cobra.Command) *cobra.Command {
	var asJSON bool
	cmd.Args = takes(1, 1)
	cmd.RunE = env.withDatabase(func(cmd *cobra.Command, args []string, site installation) error {
		removed, err := site.rules().List(list).Remove(cmd.Context(), operator(), args[0])
		for _, entry := range removed {
			if asJSON {
				err = printJSON(cmd.OutOrStdout(), entry)
			} else {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s is off the %s (it was entry %d).\n", printable(entry.Canonical), list, entry.ID)
			}
		}
		return err
	})
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a line of JSON for each row that is deleted")
	return cmd
}
