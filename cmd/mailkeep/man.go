package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const manHead = `.TH MAILKEEP 1 "" "mailkeep %s" "User Commands"
.SH NAME
mailkeep \- %s
.SH SYNOPSIS
.B mailkeep
.I command
.RI [ options ]
.SH DESCRIPTION
Postfix hands mail to
.B mailkeep serve
by the milter protocol.
It refuses bad mail, limits what each sender may send, and turns complaints into tickets.
The other commands work on the same database, whether or not the daemon runs.
.SH OPTIONS
Every command takes these.
`

const manTail = `.SH ENVIRONMENT
.TP
.B MAILKEEP_CONFIG
The settings file, unless
.B \-\-config
names one.
.TP
.BI MAILKEEP_ SECTION_KEY
Overrides a setting in the file.
.B mailkeep config example
explains them all.
.SH FILES
.TP
.I /etc/mailkeep/mailkeep.toml
The settings.
.TP
.I /var/lib/mailkeep
The SQLite database, the journal and the copy of the rules.
.TP
.I /usr/share/doc/mailkeep
The manual.
.SH SEE ALSO
.BR postconf (5),
.BR postsuper (1)
`

// newManCommand serves the packager. Cobra's own generator would bring a
// Markdown parser into the binary, and write a page for each command.
func newManCommand() *cobra.Command {
	return &cobra.Command{
		Use: "man", Short: "Print the man page", Args: cobra.NoArgs, Hidden: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), manPage(cmd.Root()))
			return err
		},
	}
}

func manPage(root *cobra.Command) string {
	var page strings.Builder
	fmt.Fprintf(&page, manHead, roff(version()), roff(root.Short))
	writeManFlags(&page, root.PersistentFlags())
	page.WriteString(".SH COMMANDS\n")
	writeManCommands(&page, root)
	return page.String() + manTail
}

func writeManCommands(page *strings.Builder, parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		switch {
		case !cmd.IsAvailableCommand():
		case cmd.Name() == "completion": // cobra's, with pages of text for each shell
			fmt.Fprintf(page, ".SS %s bash|fish|zsh\nPrint the completion script for a shell.\n", cmd.CommandPath())
		case cmd.HasAvailableSubCommands():
			writeManCommands(page, cmd)
		default:
			fmt.Fprintf(page, ".SS %s %s\n", parent.CommandPath(), roff(cmd.Use))
			text := roff(cmp.Or(strings.TrimSpace(cmd.Long), cmd.Short+"."))
			page.WriteString(strings.ReplaceAll(text, "\n\n", "\n.PP\n") + "\n")
			writeManFlags(page, cmd.NonInheritedFlags())
			if cmd.Example != "" {
				fmt.Fprintf(page, ".PP\n.EX\n%s\n.EE\n", roff(cmd.Example))
			}
		}
	}
}

func writeManFlags(page *strings.Builder, flags *pflag.FlagSet) {
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden || flag.Name == "help" {
			return
		}
		value, usage := pflag.UnquoteUsage(flag)
		switch flag.DefValue {
		case "", "0", "false", "[]":
		default:
			usage += " (default " + flag.DefValue + ")"
		}
		fmt.Fprintf(page, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", roff("--"+flag.Name), roff(value), roff(usage))
	})
}

// roff escapes text, so that none of it is taken for a request.
func roff(text string) string {
	escaped := strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`, "…", "...").Replace(text)
	return strings.ReplaceAll("\n"+escaped, "\n.", "\n\\&.")[1:]
}
