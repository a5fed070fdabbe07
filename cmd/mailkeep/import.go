package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/mail/listformat"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
)

func newImportCommand(env *environment) *cobra.Command {
	var options manage.ImportOptions
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "import badwords|blocklist|allowlist|policies FILE",
		Short: "Add rules from a list, CSV, or the tables of Postfix, Rspamd or SpamAssassin",
		Long: `Import detects the format of a file, which may be gzipped. In a plain list,
/…/flags is a regular expression, and an entry's form gives its type. A line with
a verdict of its own, such as OK in an access table, goes to the list it means.

Lines that have no equal here are named, the others are loaded, and the exit
code is then 1. A FILE of - is standard input.`,
		Example: `  mailkeep import blocklist /etc/postfix/sender_access --dry-run
  mailkeep import badwords /etc/spamassassin/local.cf --direction incoming
  mailkeep import undo`,
		Args:              collectionAndFile(2),
		ValidArgsFunction: completeCollection,
		RunE: env.withDatabase(func(cmd *cobra.Command, args []string, site installation) error {
			options.Severity.Given, options.WholeWord.Given = options.Severity.Value != "", options.WholeWord.Value
			options.Direction.Given, options.Wide.Given = true, options.Wide.Value != ""
			report, err := importFile(cmd, site, manage.Import{Into: manage.Collection(args[0]), Name: args[1], ImportOptions: options})
			if report.Format == "" || errors.Is(err, errDeclined) {
				return err
			}
			if asJSON {
				err = errors.Join(err, printJSON(cmd.OutOrStdout(), report))
			} else {
				printImport(cmd, args[1], report)
			}
			if report.Rejected > 0 {
				err = errors.Join(err, fmt.Errorf("%s could not be imported", plural(report.Rejected, "line")))
			}
			return err
		}),
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Format.Value, "format", "", "read the file as this `FORMAT`: "+strings.Trim(strings.ReplaceAll(fmt.Sprint(listformat.Formats()), " ", ", "), "[]"))
	flags.StringVar(&options.Encoding.Value, "encoding", "", "read the file in this `ENCODING`, such as windows-1250 or macroman")
	flags.StringVar(&options.Severity.Value, "severity", "", "give badwords this `SEVERITY`: low, medium (the default), high or critical")
	flags.BoolVar(&options.WholeWord.Value, "whole-word", false, "match badwords only as whole words")
	flags.StringSliceVar(&options.Direction.Value, "direction", nil, "judge only mail of this `DIRECTION`: incoming, internal or outgoing")
	flags.StringSliceVar(&options.AppliesTo.Value, "applies-to", nil, "apply entries to this `ROLE`: sender, recipient or link")
	flags.StringVar(&options.Wide.Value, "wide", "", "`keep` or skip entries such as *.com and 10.0.0.0/8, without asking")
	flags.BoolVar(&options.DryRun.Value, "dry-run", false, "show what would change, and change nothing")
	cmd.PersistentFlags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.AddCommand(newImportUndoCommand(env, &asJSON), newImportListCommand(env, &asJSON))
	return cmd
}

func importFile(cmd *cobra.Command, site installation, file manage.Import) (report manage.ImportReport, err error) {
	if file.Content, err = readFile(cmd, file.Name, manage.MaxImportSize); err != nil {
		return report, explainName(file.Name, err)
	}
	// The collector would otherwise let garbage grow as large as the text and the sorted lines.
	debug.SetMemoryLimit(max(220<<20, int64(len(file.Content))+150<<20))
	bar := newProgressBar(cmd, "Importing", 100)
	defer bar.Finish()                                                        //nolint:errcheck // only a picture
	file.Progress = func(done, total int) { _ = bar.Set(done * 100 / total) } // the same
	if file.Name != "-" && isTerminal(cmd.InOrStdin()) {
		file.Ask = func(wide []manage.Remark) (string, error) { return askAboutWide(cmd, wide) }
	}
	return site.rules().Import(cmd.Context(), operator(), file)
}

// explainName helps with a name that was copied from main.cf or multimap.conf, and is no file's.
func explainName(name string, err error) error {
	switch kind, path, _ := strings.Cut(name, ":"); {
	case !errors.Is(err, os.ErrNotExist) || path == "":
	case kind == "http" || kind == "https":
		return errors.New("import reads files; download the list first, or add its URL as a feed") // the URL may hold a key
	case slices.Contains([]string{"hash", "btree", "lmdb", "cdb", "texthash", "cidr", "pcre", "regexp"}, kind):
		return fmt.Errorf("%s: is Postfix's type of table; name the file alone: %s", kind, path)
	}
	return err
}

var errDeclined = errors.New("nothing was imported")

func askAboutWide(cmd *cobra.Command, wide []manage.Remark) (string, error) {
	printRemarks(cmd.ErrOrStderr(), "", wide, 20)
	fmt.Fprint(cmd.ErrOrStderr(), "Import these too? y: yes, s: skip them and import the rest, n: import nothing [y/s/N] ")
	answer, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n') // no answer is no
	switch strings.ToLower(strings.TrimSpace(answer)) {
	case "y", "yes":
		return manage.KeepWide, nil
	case "s", "skip":
		return manage.SkipWide, nil
	}
	return "", errDeclined
}

func printRemarks(w io.Writer, prefix string, remarks []manage.Remark, most int) {
	for _, remark := range remarks[:min(len(remarks), most)] {
		fmt.Fprintln(w, printable(prefix+remark.String()))
	}
	if len(remarks) > most {
		fmt.Fprintln(w, "There are more such lines; --json names them.")
	}
}

func printImport(cmd *cobra.Command, name string, report manage.ImportReport) {
	out := cmd.OutOrStdout()
	printRemarks(cmd.ErrOrStderr(), "Note: "+name+": ", report.Notes, 200)
	printRemarks(cmd.ErrOrStderr(), name+": ", report.Errors, len(report.Errors))
	printRemarks(out, "", report.Changes, len(report.Changes))
	if unshown := report.Added + report.Updated - len(report.Changes); report.DryRun && unshown > 0 {
		fmt.Fprintf(out, "and %d more\n", unshown)
	}
	fmt.Fprintf(out, "%d added, %d updated, %d unchanged, %d rejected\n", report.Added, report.Updated, report.Unchanged, report.Rejected)
	isOwn := report.Format == listformat.Plain || report.Format == listformat.CSV
	if isOwn && !report.DryRun && !isTerminal(out) && len(report.Notes) == 0 && !cmd.Flags().Changed("format") {
		return // scripts read that one line
	}
	fmt.Fprintf(out, "Read as %s (--format %s).\n", report.Format.Title(), report.Format)
	if len(report.AddedTo) > 0 && !isOwn || len(report.AddedTo) > 1 {
		var parts []string
		for _, what := range slices.Sorted(maps.Keys(report.AddedTo)) {
			parts = append(parts, fmt.Sprintf("%d in %s", report.AddedTo[what], what))
		}
		fmt.Fprintf(out, "New: %s.\n", strings.Join(parts, ", "))
	}
	if report.DryRun {
		fmt.Fprintln(out, "This was a dry run: nothing was changed.")
	} else if report.ID != 0 {
		fmt.Fprintf(out, "To take it back: mailkeep import undo %d\n", report.ID)
	}
}
