package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/arf"
	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/mail/mailbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// exitTempFail is EX_TEMPFAIL of sysexits.h, on which Postfix keeps a piped mail and tries again.
const exitTempFail = 75

func newFeedbackCommand(env *environment) *cobra.Command {
	return newGroup("feedback", "Read and store complaints", newParseCommand(env), newIngestCommand(env))
}

func newParseCommand(env *environment) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "parse [FILE...]",
		Short: "Show what complaints say",
		Long:  "Parse reads complaints and stores nothing. A FILE is a mail, an XARF document, a CSV report, an mbox or a folder.\nWithout one it reads standard input.",
		RunE: func(cmd *cobra.Command, paths []string) error {
			cfg, err := env.config(cmd)
			if err != nil {
				return err
			}
			unreadable, err := eachReport(cmd, paths, cfg.Milter.MaxMessageSize, func(item mailbox.Item) error {
				return printRecords(cmd.OutOrStdout(), item, asJSON)
			})
			return errors.Join(err, unreadable)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one line of JSON for each complaint")
	return cmd
}

// printRecords shows every row of a table, since the netblocks are in the database.
func printRecords(w io.Writer, item mailbox.Item, asJSON bool) error {
	for r := range arf.Parse(item.Raw).Records(func(netip.Addr) bool { return true }) {
		if err := printReport(w, item.Name, r, asJSON); err != nil {
			return err
		}
	}
	return nil
}

func printReport(w io.Writer, file string, r arf.Report, asJSON bool) error {
	if asJSON {
		name, nameErr := json.Marshal(file)
		fields, err := json.Marshal(r)
		if err != nil || nameErr != nil {
			return errors.Join(err, nameErr)
		}
		_, err = fmt.Fprintf(w, "{\"file\":%s,%s\n", name, fields[1:])
		return err
	}
	var text strings.Builder
	text.WriteString(printable(fmt.Sprintf("%s: %s, %s%s", file, r.RecognizedAs, r.FeedbackType, r.Reason)) + "\n")
	for _, line := range [][2]string{
		{"arrived", model.At(r.ArrivalDate).String()}, {"source", r.SourceIP}, {"sender", r.OriginalMailFrom},
		{"recipients", strings.Join(r.OriginalRcptTo, ", ")}, {"domains", strings.Join(r.ReportedDomains, ", ")},
		{"Message-ID", r.OriginalMessageID}, {"inferred", strings.Join(r.Inferred, ", ")},
	} {
		if line[1] != "" {
			fmt.Fprintf(&text, "  %-10s  %s\n", line[0], printable(line[1]))
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func newIngestCommand(env *environment) *cobra.Command {
	return &cobra.Command{
		Use:   "ingest [FILE...]",
		Short: "Store complaints",
		Long: "Ingest stores complaints, each once however often it is run. A FILE is a mail, an XARF document, a CSV report, an mbox or a folder.\n" +
			"Without one it reads standard input, as an alias pipe needs. It exits with 75 if it cannot store.",
		RunE: func(cmd *cobra.Command, paths []string) error {
			var unreadable error
			err := env.withDatabase(func(cmd *cobra.Command, paths []string, site installation) (err error) {
				unreadable, err = ingest(cmd, paths, site)
				return err
			})(cmd, paths)
			if err != nil { // wrong settings too: they can be mended, and a bounced complaint is lost
				return exitError{err, exitTempFail}
			}
			return unreadable
		},
	}
}

func ingest(cmd *cobra.Command, paths []string, site installation) (unreadable, err error) {
	complaints, actor := daemon.NewComplaints(site.config, site.db, site.now, site.log), operator()
	way := complaint.ByCommand
	if len(paths) == 0 || slices.Contains(paths, "-") {
		way = complaint.ByPipe
	}
	var stored, known, unrecognized int
	unreadable, err = eachReport(cmd, paths, site.config.Milter.MaxMessageSize, func(item mailbox.Item) error {
		receipt, err := complaints.Submit(cmd.Context(), actor, way, item.Raw)
		switch {
		case err != nil:
			return err
		case receipt.Duplicate:
			known++
		case receipt.RecognizedAs == store.Unrecognized:
			unrecognized++
			fmt.Fprintln(cmd.ErrOrStderr(), printable(item.Name+": kept for review: "+receipt.Reason))
		case receipt.Reason != "":
			fmt.Fprintln(cmd.ErrOrStderr(), printable(item.Name+": trimmed, and given no ticket: "+receipt.Reason))
		}
		stored += receipt.Records
		if receipt.LeftOut != "" {
			unrecognized++
			fmt.Fprintln(cmd.ErrOrStderr(), printable(item.Name+": kept for review: "+receipt.LeftOut))
		}
		return nil
	})
	fmt.Fprintf(cmd.OutOrStdout(), "%s stored, %d already known, %d kept for review\n", plural(stored, "complaint"), known, unrecognized)
	return unreadable, err
}

// eachReport visits the messages under paths. It names those that are unreadable
// and goes on, and stops at any other error.
func eachReport(cmd *cobra.Command, paths []string, maxSize int64, visit func(mailbox.Item) error) (unreadable, err error) {
	if len(paths) == 0 {
		paths = []string{"-"}
	}
	failed := 0
	for _, path := range paths {
		for item, err := range messagesAt(cmd, path, maxSize) {
			if stopped := cmd.Context().Err(); stopped != nil {
				return nil, stopped
			}
			if err == nil {
				if err = visit(item); err != nil && input.ProblemsIn(err) == nil {
					return nil, fmt.Errorf("%s: %w", printable(item.Name), err)
				}
			}
			if err != nil {
				fmt.Fprintln(cmd.ErrOrStderr(), printable(err.Error()))
				failed++
			}
		}
	}
	if failed > 0 {
		return fmt.Errorf("%s could not be read", plural(failed, "message")), nil
	}
	return nil, nil
}

func messagesAt(cmd *cobra.Command, path string, maxSize int64) iter.Seq2[mailbox.Item, error] {
	if path == "-" {
		return mailbox.Read(path, cmd.InOrStdin(), maxSize)
	}
	return mailbox.Walk([]string{path}, maxSize)
}
