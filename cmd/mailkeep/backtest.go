package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/backtest"
	"github.com/mailkeep/mailkeep/internal/mail/mailbox"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
)

type backtestOptions struct {
	word, severity    string
	wholeWord, markup bool
	all, asJSON       bool
	maillog, remember bool
}

func newBacktestCommand(env *environment) *cobra.Command {
	var o backtestOptions
	withRules := env.withDatabase(func(cmd *cobra.Command, paths []string, site installation) error {
		checker, err := newChecker(cmd, site, manage.CheckInput{})
		if err != nil {
			return err
		}
		return o.run(cmd, paths, site.config.Milter.MaxMessageSize, checker.Check)
	})
	cmd := &cobra.Command{
		Use:   "backtest PATH...",
		Short: "Show what the rules would do to stored mail, or who in Postfix's log would have been stopped",
		Long: `Backtest judges the messages in mbox files, Maildirs, folders and single files, and lists those that
would be refused or held. It changes nothing. Stored mail has no envelope, so client addresses,
envelope senders, recipients and limits play no part.

With --maillog, the files are Postfix's log: plain or gzipped, in any order, or - for standard input.
It is replayed against the limits and the conduct signals. Times that name no zone are read in TZ.`,
		Example: `  mailkeep backtest ~/Maildir
  mailkeep backtest --word 'wire transfer' --whole-word --severity high inbox.mbox
  mailkeep backtest --maillog /var/log/mail.log*
  journalctl -o short-iso SYSLOG_FACILITY=2 | mailkeep backtest --maillog --remember -`,
		Args: takes(1, math.MaxInt),
		RunE: func(cmd *cobra.Command, paths []string) error {
			if o.maillog {
				for _, flag := range []string{"word", "whole-word", "severity", "markup", "all"} {
					if cmd.Flags().Changed(flag) {
						return fmt.Errorf("--%s is for stored mail, so it does not go with --maillog", flag)
					}
				}
				return env.withDatabase(o.replayLog)(cmd, paths)
			}
			if o.remember {
				return errors.New("--remember learns from Postfix's log, so it needs --maillog")
			}
			if cmd.Flags().Changed("word") {
				return o.runCandidate(cmd, paths, env)
			}
			for _, flag := range []string{"whole-word", "severity", "markup"} {
				if cmd.Flags().Changed(flag) {
					return fmt.Errorf("--%s describes a candidate, so it needs --word", flag)
				}
			}
			return withRules(cmd, paths)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&o.word, "word", "", "try this `WORD` or /pattern/flags alone, and list every message that it hits")
	flags.BoolVar(&o.wholeWord, "whole-word", false, "the candidate matches whole words only")
	flags.StringVar(&o.severity, "severity", "medium", "the candidate's `SEVERITY`: "+strings.Join(manage.Severities(), ", "))
	flags.BoolVar(&o.markup, "markup", false, "the candidate is an injection rule, which reads HTML markup")
	flags.BoolVar(&o.all, "all", false, "list every message that a rule hits, whatever its verdict")
	flags.BoolVar(&o.maillog, "maillog", false, "replay Postfix's log, and list the senders who would have been stopped")
	flags.BoolVar(&o.remember, "remember", false, "keep what --maillog learns as each sender's record")
	flags.BoolVar(&o.asJSON, "json", false, "print one line of JSON for each listed message and one with the totals, or one for each stopped sender")
	return cmd
}

// runCandidate needs no database.
func (o backtestOptions) runCandidate(cmd *cobra.Command, paths []string, env *environment) error {
	cfg, err := env.config(cmd)
	if err != nil {
		return err
	}
	candidate := manage.BadwordInput{Word: input.Of(o.word), WholeWord: input.Of(o.wholeWord), Severity: input.Of(o.severity)}
	if o.markup {
		candidate.ThreatType = input.Of(model.HTMLInjectionThreat)
	}
	checker, err := manage.CandidateChecker(cfg, candidate, env.now())
	if err != nil {
		return err
	}
	o.all = true
	return o.run(cmd, paths, cfg.Milter.MaxMessageSize, backtest.WordsOnly(checker.Check))
}

func (o backtestOptions) run(cmd *cobra.Command, paths []string, maxSize int64, check backtest.Check) error {
	var totals backtest.Totals
	// With a byte to spare, the bar neither is empty nor finishes early.
	size := mailbox.Size(paths) + 1
	bar := newProgressBar(cmd, "Checking", size)
	var done int64
	err := backtest.Run(cmd.Context(), mailbox.Walk(paths, maxSize), check, func(r backtest.Result) (err error) {
		totals.Add(r)
		if r.Err != nil {
			_ = bar.Clear()
			fmt.Fprintln(cmd.ErrOrStderr(), printable(r.Err.Error()))
		} else if o.lists(r) {
			_ = bar.Clear()
			err = checkResult{r.Name, r.Finding}.print(cmd.OutOrStdout(), o.asJSON)
		}
		done = min(done+int64(r.Size), size-1)
		_ = bar.Set64(done)
		return err
	})
	_ = bar.Finish()
	switch {
	case err != nil:
		return err
	case totals.Messages+totals.Unreadable == 0:
		return fmt.Errorf("there are no messages in %s", printable(strings.Join(paths, ", ")))
	}
	if err := o.printTotals(cmd.OutOrStdout(), &totals); err != nil || totals.Unreadable == 0 {
		return err
	}
	return fmt.Errorf("%s could not be read", plural(totals.Unreadable, "item"))
}

func (o backtestOptions) lists(r backtest.Result) bool {
	return r.Action == model.Reject || r.Action == model.Quarantine || o.all && len(r.Hits)+len(r.TimedOut) > 0
}

func (o backtestOptions) printTotals(w io.Writer, t *backtest.Totals) error {
	rules := t.Rules()
	if o.asJSON {
		return printJSON(w, struct {
			Totals *backtest.Totals     `json:"totals"`
			Rules  []backtest.RuleTotal `json:"rules"`
		}{t, rules})
	}
	var out strings.Builder
	fmt.Fprintf(&out, "\n%s checked, %d with a hit\n", plural(t.Messages, "message"), t.Hit)
	row := func(action model.Action, n int) {
		fmt.Fprintf(&out, "  %-10s %8d %6.1f%%\n", action, n, 100*float64(n)/float64(max(t.Messages, 1)))
	}
	row(model.Reject, t.Reject)
	row(model.Quarantine, t.Quarantine)
	row(model.Tag, t.Tag)
	row(model.Accept, t.Accept)
	if t.TimedOut > 0 {
		fmt.Fprintf(&out, "A pattern ran out of time on %s.\n", plural(t.TimedOut, "message"))
	}
	if o.word == "" && len(rules) > 0 {
		fmt.Fprintf(&out, "\nRules that hit most\n  %8s %8s  %s\n", "messages", "rejected", "rule")
		for _, rule := range rules[:min(len(rules), 10)] {
			shadow := ""
			if rule.Shadow {
				shadow = " (shadow)"
			}
			fmt.Fprintf(&out, "  %8d %8d  %s%s\n", rule.Messages, rule.Rejected, printable(ruleName(rule.Type, rule.RuleID, rule.Rule)), shadow)
		}
	}
	_, err := io.WriteString(w, out.String())
	return err
}
