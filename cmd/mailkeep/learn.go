package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/mail/classifier"
	"github.com/mailkeep/mailkeep/internal/mail/learning"
)

func newLearnCommand(env *environment) *cobra.Command {
	return newGroup("learn", "Teach the classifier",
		newTeachCommand(env, learning.Spam, "Learn messages as spam"),
		newTeachCommand(env, learning.Good, "Learn messages as good mail"),
		newTeachCommand(env, learning.Forget, "Undo the learning of messages"),
		newLearnStatusCommand(env))
}

func newTeachCommand(env *environment, as learning.Label, short string) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   string(as) + " [PATH...]",
		Short: short,
		Long: short + ". A PATH is a message, an mbox, a Maildir or a folder. Without one it reads standard input.\n" +
			"A message counts once, however often it is taught. Junk and Trash folders inside a PATH are never learned as good.",
		RunE: env.withDatabase(func(cmd *cobra.Command, paths []string, site installation) error {
			if len(paths) == 0 {
				if isTerminal(cmd.InOrStdin()) {
					return fmt.Errorf("name the mail, or pipe it in; use %s", cmd.UseLine())
				}
				paths = []string{"-"}
			}
			t := teacher{cmd: cmd, service: daemon.NewLearning(site.rules()), as: as, maxSize: site.config.Milter.MaxMessageSize}
			if err := t.teachAll(paths); err != nil {
				return fmt.Errorf("stopped after %s: %w", t.result.Summary(as), err)
			}
			return t.report(asJSON)
		}),
	}
	if as == learning.Good {
		cmd.Aliases = []string{"ham"} // as other filters call it
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one line of JSON")
	return cmd
}

func newLearnStatusCommand(env *environment) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what the classifier has learned, and how well it does",
		Args:  takes(0, 0),
		RunE: env.withDatabase(func(cmd *cobra.Command, _ []string, site installation) error {
			status, err := daemon.NewLearning(site.rules()).Status(cmd.Context())
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), status)
			}
			return printLearned(cmd.OutOrStdout(), status)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one line of JSON")
	return cmd
}

func printLearned(w io.Writer, s learning.Status) error {
	var text strings.Builder
	fmt.Fprintf(&text, "It knows %d spam and %d good messages, and keeps at most %d of each.\n", s.Spam, s.Good, s.MaxSamples)
	if e := s.Estimate; e != nil {
		fmt.Fprintf(&text, "Of samples that were held out, it caught %.1f%% of the spam, and tagged %.2f%% of the good mail (up to %.2f%%).\n",
			100*e.SpamCaught, 100*e.GoodTagged, 100*e.GoodTaggedAtMost)
		fmt.Fprintf(&text, "It is sure above a probability of %s.\n", classifier.Percent(e.Cutoff))
	}
	if hindrance := s.Hindrance(); hindrance != "" {
		fmt.Fprintln(&text, hindrance)
	}
	_, err := io.WriteString(w, text.String())
	return err
}
