package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/classifier"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
)

func newCheckCommand(env *environment) *cobra.Command {
	var asJSON bool
	var envelope manage.CheckInput
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Show the verdict on messages, and why",
		Long:  "Check shows what the rules make of each message. It changes nothing. A FILE of - is standard input.",
		Args:  takes(1, math.MaxInt),
		RunE: env.withDatabase(func(cmd *cobra.Command, files []string, site installation) error {
			checker, err := newChecker(cmd, site, envelope)
			if err != nil {
				return err
			}
			failed := 0
			for _, file := range files {
				if err := cmd.Context().Err(); err != nil {
					return err
				}
				result := checkResult{File: file}
				raw, err := readFile(cmd, file, site.config.Milter.MaxMessageSize)
				if err == nil {
					result.Finding, err = checker.Check(cmd.Context(), raw)
				}
				if err != nil {
					fmt.Fprintln(cmd.ErrOrStderr(), printable(file+": "+err.Error()))
					failed++
				} else if err := result.print(cmd.OutOrStdout(), asJSON); err != nil {
					return err
				}
			}
			if failed > 0 {
				return fmt.Errorf("%s could not be checked", plural(failed, "file"))
			}
			return nil
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one line of JSON for each file")
	cmd.Flags().StringVar(&envelope.IP.Value, "ip", "", "the client's IP `ADDRESS`")
	cmd.Flags().StringVar(&envelope.From.Value, "from", "", "the envelope `SENDER`; '' is the null sender")
	cmd.Flags().StringSliceVar(&envelope.To.Value, "to", nil, "a `RECIPIENT`; of several, the strictest verdict is shown")
	cmd.Flags().StringVar(&envelope.Helo.Value, "helo", "", "the `NAME` that the client gave in HELO")
	cmd.Flags().StringVar(&envelope.Login.Value, "login", "", "the `LOGIN` that the client signed in with")
	return cmd
}

func newChecker(cmd *cobra.Command, site installation, envelope manage.CheckInput) (manage.Checker, error) {
	if err := site.noteIfNeverServed(cmd, "so these are the rules that its first start would have"); err != nil {
		return manage.Checker{}, err
	}
	return site.rules().Checker(cmd.Context(), envelope)
}

// noteIfNeverServed warns of data that no daemon has used: after a mistyped directory or
// a forgotten sudo, it would pass for the real thing.
func (i installation) noteIfNeverServed(cmd *cobra.Command, consequence string) error {
	started, err := i.rules().Started(cmd.Context())
	if err != nil || started {
		return err
	}
	data := "the data in " + printable(i.config.DataDir)
	if i.config.DB != "" {
		data = "this database"
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Note: mailkeep has never served with %s, %s.\n", data, consequence)
	return nil
}

type checkResult struct {
	File string `json:"file"`
	filter.Finding
}

func (r checkResult) print(w io.Writer, asJSON bool) error {
	if asJSON {
		return printJSON(w, r)
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%s: %s, score %g\n", printable(r.File), r.Action, r.Score)
	if r.Observed {
		text.WriteString("  the mode is observe, so it would pass\n")
	}
	if r.Auth != nil {
		fmt.Fprintf(&text, "  spf=%s dkim=%s dmarc=%s\n", r.Auth.SPF, r.Auth.DKIM, r.Auth.DMARC)
	}
	for _, id := range r.Policies {
		fmt.Fprintf(&text, "  policy %d applies\n", id)
	}
	for _, note := range slices.Concat(r.Unread, r.Unknown) {
		fmt.Fprintf(&text, "  not checked: %s\n", printable(note))
	}
	for _, hit := range r.Hits {
		fmt.Fprintf(&text, "  %s\n", printable(explain(hit)))
	}
	text.WriteString(describeOpinion(r.SpamProbability, r.SpamWords))
	for _, word := range r.TimedOut {
		fmt.Fprintf(&text, "  badword %d \"%s\" ran out of time\n", word.ID, printable(word.Text))
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func explain(hit model.Hit) string {
	name, weight := ruleName(hit.Type, hit.RuleID, cmp.Or(hit.Name, hit.Rule)), fmt.Sprintf("%+g", hit.Score)
	if hit.Shadow {
		weight = "shadow"
	}
	switch {
	case hit.Blocks():
		return fmt.Sprintf("%s blocks the %s: %s", name, hit.Place, hit.Value)
	case hit.Type.RuleKind() == model.BadwordRules:
		return fmt.Sprintf("%s (%s) in %s: %s", name, weight, hit.Place, hit.Excerpt)
	case hit.Type == model.InputLimitThreat:
		return fmt.Sprintf("%s: %s", hit.Type, hit.Rule)
	}
	return fmt.Sprintf("%s (%s): %s", name, weight, hit.Explain())
}

// ruleName cuts a long rule short, which its id still finds. A candidate has no id.
func ruleName(kind model.ThreatType, id int64, rule string) string {
	if id == 0 {
		return fmt.Sprintf("%s \"%s\"", kind, rule)
	}
	const longest = 80
	if text := []rune(rule); len(text) > longest {
		rule = string(text[:longest]) + "…"
	}
	return fmt.Sprintf("%s %d \"%s\"", kind, id, rule)
}

// describeOpinion returns the lines about the classifier.
func describeOpinion(probability *float64, words []classifier.Word) string {
	if probability == nil {
		return ""
	}
	var text strings.Builder
	fmt.Fprintf(&text, "  probability of spam %s\n", classifier.Percent(*probability))
	for _, word := range words {
		fmt.Fprintf(&text, "    %+.2f  %s: %s\n", word.Weight, word.Place, printable(word.Text))
	}
	return text.String()
}
