package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

// An invocation is one run of a command that has the flag --json.
type invocation struct {
	*cobra.Command
	asJSON bool
}

func newInvocation(cmd *cobra.Command) invocation {
	asJSON, _ := cmd.Flags().GetBool("json")
	return invocation{cmd, asJSON}
}

func (c invocation) flag(name string) string { return c.Flag(name).Value.String() }

// print writes the result with --json, and otherwise the text.
func (c invocation) print(result any, text string) error {
	if c.asJSON {
		return printJSON(c.OutOrStdout(), result)
	}
	_, err := fmt.Fprintln(c.OutOrStdout(), text)
	return err
}
