package main

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/abuse/throttle"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func newSenderCommand(env *environment) *cobra.Command {
	aboutOne := func(verb, short string, work func(senderCommand, model.Sender) error) *cobra.Command {
		cmd := &cobra.Command{Use: verb + " [LOGIN]", Short: short, Args: takes(0, 1)}
		cmd.Flags().String("program", "", "the local programs with this `UID`, in the place of a login")
		cmd.Flags().String("ip", "", "the client at this `ADDRESS`, in the place of a login")
		cmd.RunE = env.withSenders(func(c senderCommand, args []string) error {
			sender, err := c.named(args)
			if err != nil {
				return err
			}
			return work(c, sender)
		})
		return cmd
	}
	suspend := aboutOne("suspend", "Stop all of a sender's mail, and hold what it has in Postfix's queue", ordering(model.Suspend))
	slow := aboutOne("throttle", "Let a sender send only a few messages an hour", ordering(model.Slow))
	slow.Flags().Int("per-hour", 0, "let `N` messages an hour pass (default: complaints.throttle_per_hour)")
	for _, cmd := range []*cobra.Command{suspend, slow} {
		cmd.Flags().String("reason", "", "tell your colleagues why, in this `TEXT`")
		cmd.Flags().String("for", "", "end by itself after a `DURATION` such as 2h or 7d (default: until a release)")
	}
	group := newGroup("sender", "Look at, suspend and release logins, local programs and clients",
		&cobra.Command{Use: "list [TEXT]", Short: "List who is throttled or suspended", Args: takes(0, 1), RunE: env.withSenders(listThrottles)},
		aboutOne("show", "Show a sender's state, volume, networks, recent mail and complaints", showSender),
		suspend, slow,
		aboutOne("release", "Lift a sender's throttles, and start its complaints and conduct afresh", releaseSender),
	)
	group.PersistentFlags().Bool("json", false, "print JSON, one line for each result")
	return group
}

// senderCommand is one run of a command on own senders.
type senderCommand struct {
	invocation
	service *throttle.Service
}

func (e *environment) withSenders(work func(senderCommand, []string) error) func(*cobra.Command, []string) error {
	return e.withDatabase(func(cmd *cobra.Command, args []string, site installation) error {
		return work(senderCommand{newInvocation(cmd), daemon.ThrottlesForCommand(site.rules())}, args)
	})
}

// named returns the one sender that the argument or a flag names.
func (c senderCommand) named(args []string) (model.Sender, error) {
	var named []model.Sender
	for _, login := range args {
		if _, err := netip.ParseAddr(login); err == nil {
			return model.Sender{}, fmt.Errorf("%s is an address, not a login; use --ip %[1]s", printable(login))
		}
		named = append(named, model.Sender{Key: model.LoginKey, Value: login})
	}
	for _, key := range []string{model.ProgramKey, model.IPKey} {
		if c.Flags().Changed(key) {
			named = append(named, model.Sender{Key: key, Value: c.flag(key)})
		}
	}
	if len(named) != 1 {
		return model.Sender{}, errors.New("name one sender: a LOGIN, --program UID or --ip ADDRESS")
	}
	return c.service.Sender(throttle.WhoIs(named[0]))
}

func listThrottles(c senderCommand, args []string) error {
	var query throttle.Query
	query.Q = input.Of(strings.Join(args, " "))
	found, err := c.service.List(c.Context(), query, store.Page{Limit: math.MaxInt32})
	for i := 0; c.asJSON && i < len(found.Rows) && err == nil; i++ {
		err = c.print(found.Rows[i], "")
	}
	switch {
	case c.asJSON || err != nil:
		return err
	case len(found.Rows) == 0 && len(args) > 0:
		return c.print(nil, "No throttle matches.")
	case len(found.Rows) == 0:
		return c.print(nil, "Nobody is throttled or suspended.")
	}
	table := newTable(c.OutOrStdout())
	fmt.Fprintln(table, "KEY\tSENDER\tSTATE\tSINCE (UTC)\tUNTIL\tCAUSE\tREASON")
	for _, t := range found.Rows {
		until := "released"
		if !t.ExpiresAt.IsZero() {
			until = t.ExpiresAt.String()
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n", t.Key, printable(t.Value), throttle.Effect(t), t.CreatedAt, until, t.Cause, printable(t.Reason))
	}
	return table.Flush()
}

func ordering(action model.ThrottleAction) func(senderCommand, model.Sender) error {
	return func(c senderCommand, sender model.Sender) error {
		in := throttle.Input{Who: throttle.WhoIs(sender), Action: input.Of(action), Reason: input.Of(c.flag("reason"))}
		if c.Flags().Changed("per-hour") {
			perHour, _ := c.Flags().GetInt("per-hour")
			in.PerHour = input.Of(perHour)
		}
		if c.Flags().Changed("for") {
			length, err := config.ParseDuration(c.flag("for"))
			if err != nil || length < time.Second {
				return fmt.Errorf("--for takes a duration such as 2h or 7d, not %q", c.flag("for"))
			}
			in.ExpiresAt = input.Of(c.service.Now().Add(length))
		}
		t, err := c.service.Create(c.Context(), operator(), in)
		if err != nil {
			return err
		}
		return c.print(t, printable(fmt.Sprintf("The %s is %s%s.", sender, throttle.Effect(t), throttle.Until(t))))
	}
}

func releaseSender(c senderCommand, sender model.Sender) error {
	released, err := c.service.Release(c.Context(), operator(), throttle.WhoIs(sender))
	if errors.Is(err, throttle.ErrNotThrottled) {
		return fmt.Errorf("the %s is neither throttled nor suspended; see mailkeep sender list", printable(sender.String()))
	}
	if err != nil {
		return err
	}
	return c.print(released, printable(fmt.Sprintf("The %s is released.", sender)))
}
