package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/mail/held"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func newHeldCommand(env *environment) *cobra.Command {
	list := withSenderFlags(&cobra.Command{Use: "list [TEXT]", Short: "List held mail, newest first", Args: takes(0, 1), RunE: env.withHeld(listHeld)})
	list.Flags().String("status", string(model.OnHold), "list mail of this `STATUS`: held, released, deleted, gone or all")
	group := newGroup("held", "Deal with the mail that mailkeep put in Postfix's hold queue",
		list,
		&cobra.Command{Use: "show ID|QUEUE_ID", Short: "Print a held message", Args: takes(1, 1), RunE: env.withHeld(showHeld)},
		withSenderFlags(&cobra.Command{
			Use: "release [ID|QUEUE_ID...]", Short: "Deliver held messages, or all of one sender's", RunE: env.withHeld(decideHeld(model.Released)),
		}),
		withSenderFlags(&cobra.Command{
			Use: "delete [ID|QUEUE_ID...]", Short: "Delete held messages, or all of one sender's", RunE: env.withHeld(decideHeld(model.Deleted)),
		}),
	)
	group.PersistentFlags().Bool("json", false, "print one line of JSON for each message")
	return group
}

func withSenderFlags(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().String("login", "", "all the held mail of this `LOGIN`")
	cmd.Flags().String("program", "", "all the held mail of the local programs with this `UID`")
	cmd.Flags().String("ip", "", "all the held mail that came from this `ADDRESS` without a login")
	return cmd
}

// heldCommand is one run of a command on held mail.
type heldCommand struct {
	invocation
	service *held.Service
}

func (e *environment) withHeld(work func(heldCommand, []string) error) func(*cobra.Command, []string) error {
	return e.withDatabase(func(cmd *cobra.Command, args []string, site installation) error {
		return work(heldCommand{newInvocation(cmd), daemon.HeldForCommand(site.config, site.db, site.now, site.log)}, args)
	})
}

func (c heldCommand) sender() held.Sender {
	return held.Sender{Login: input.Of(c.flag("login")), Program: input.Of(input.Scalar(c.flag("program"))), IP: input.Of(c.flag("ip"))}
}

// idOf takes a queue id before a record's id, since a queue id may be all digits.
func (c heldCommand) idOf(text string) (int64, error) {
	for _, status := range []model.HeldStatus{model.OnHold, "all"} {
		found, err := c.service.List(c.Context(), held.Query{QueueID: input.Of(text), Status: input.Of(status)}, store.Page{Limit: 2})
		switch {
		case err != nil:
			return 0, err
		case strings.TrimSpace(text) == "": // it would match all
		case len(found.Rows) > 1:
			return 0, errors.New("several messages have this queue id; give the id from mailkeep held list")
		case len(found.Rows) == 1:
			return found.Rows[0].ID, nil
		}
	}
	if id, err := strconv.ParseInt(text, 10, 64); err == nil {
		return id, nil
	}
	return 0, store.ErrNotFound
}

func explainHeld(argument string, err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return fmt.Errorf("there is no held message %q; see mailkeep held list", argument)
	}
	return fmt.Errorf("%s: %w", printable(argument), err)
}

func listHeld(c heldCommand, args []string) error {
	query := held.Query{Sender: c.sender(), Status: input.Of(model.HeldStatus(c.flag("status")))}
	query.Q = input.Of(strings.Join(args, " "))
	found, err := c.service.List(c.Context(), query, store.Page{Limit: math.MaxInt32})
	if c.asJSON {
		for i := 0; i < len(found.Rows) && err == nil; i++ {
			err = c.print(found.Rows[i], "")
		}
	}
	if c.asJSON || err != nil {
		return err
	}
	if len(found.Rows) == 0 {
		return c.print(nil, "No held mail matches.")
	}
	table, unattended := newTable(c.OutOrStdout()), ""
	fmt.Fprintln(table, "ID\tQUEUE ID\tNODE\tSINCE\tSTATUS\tFROM\tTO\tSUBJECT")
	for _, m := range found.Rows {
		fmt.Fprintf(table, "%d\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", m.ID, printable(m.QueueID), printable(m.Node), m.CreatedAt, m.Status,
			printable(cmp.Or(m.Login, m.Sender, "<>")), printable(model.Clip(strings.Join(m.Recipients, ", "), 40)), printable(model.Clip(m.Subject, 60)))
		if m.Commands != nil && unattended == "" {
			unattended = fmt.Sprintf("\nNo queue-helper has reached %s. As root on its node, and likewise for others:\n%s", m.QueueID, commandLines(*m.Commands))
		}
	}
	fmt.Fprint(table, unattended)
	return table.Flush()
}

func commandLines(c held.Commands) string {
	return fmt.Sprintf("  read:     %s\n  release:  %s\n  delete:   %s\n", c.Show, c.Release, c.Delete)
}

func showHeld(c heldCommand, args []string) error {
	id, err := c.idOf(args[0])
	if err != nil {
		return explainHeld(args[0], err)
	}
	detail, err := c.service.Get(c.Context(), operator(), id)
	if err != nil {
		return explainHeld(args[0], err)
	}
	var text strings.Builder
	describeHeld(&text, detail)
	if err := c.print(detail, strings.TrimSuffix(text.String(), "\n")); err != nil {
		return err
	}
	if detail.Content == nil && detail.Status == model.OnHold && detail.Commands == nil {
		return errors.New("the message's content could not be read")
	}
	return nil
}

func describeHeld(w io.Writer, d held.Detail) {
	for _, fact := range [][2]string{
		{"Status", string(d.Status)}, {"Queue id", d.QueueID}, {"Node", d.Node}, {"Since", d.CreatedAt.String()}, {"Reason", d.Reason},
		{"Login", d.Login}, {"Program", d.Program}, {"Client", d.IP}, {"Sender", d.Sender}, {"Recipients", strings.Join(d.Recipients, ", ")},
		{"Subject", d.Subject}, {"Last error", d.LastError},
	} {
		if fact[1] != "" {
			fmt.Fprintf(w, "%-12s%s\n", fact[0]+":", printable(fact[1]))
		}
	}
	if d.Commands != nil {
		fmt.Fprintf(w, "\nAs root on its node:\n%s", commandLines(*d.Commands))
	}
	if d.Content == nil {
		return
	}
	fmt.Fprintln(w)
	for line := range strings.Lines(*d.Content) {
		fmt.Fprintln(w, printable(strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "    ")))
	}
	if d.Truncated {
		fmt.Fprintln(w, "[The rest of the message is left out.]")
	}
}

func decideHeld(status model.HeldStatus) func(heldCommand, []string) error {
	decision := held.Decision{Status: input.Of(string(status))}
	return func(c heldCommand, args []string) error {
		bySender := c.flag("login")+c.flag("program")+c.flag("ip") != ""
		if bySender == (len(args) > 0) {
			return errors.New("name either some messages, or one sender with --login, --program or --ip")
		}
		if bySender {
			tally, err := c.service.DecideAll(c.Context(), operator(), held.SenderDecision{Decision: decision, Sender: c.sender()})
			if err != nil {
				return err
			}
			return c.print(tally, fmt.Sprintf("%s %s.", plural(tally.Messages, "message"), status))
		}
		var failures []error
		for _, argument := range args {
			if err := c.decide(argument, decision); err != nil {
				failures = append(failures, explainHeld(argument, err))
			}
		}
		return errors.Join(failures...)
	}
}

func (c heldCommand) decide(argument string, decision held.Decision) error {
	id, err := c.idOf(argument)
	if err != nil {
		return err
	}
	mail, err := c.service.Decide(c.Context(), operator(), id, decision)
	if err != nil {
		return err
	}
	return c.print(mail, fmt.Sprintf("%s is %s.", mail.QueueID, mail.Status))
}
