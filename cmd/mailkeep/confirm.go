package main

import (
	"bufio"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// confirm states a doubt, and returns nil if the operator goes on all the same: by the
// command's --yes, or by an answer on a terminal.
func confirm(cmd *cobra.Command, doubt string) error {
	if yes, _ := cmd.Flags().GetBool("yes"); yes {
		return nil
	}
	keyboard := cmd.InOrStdin()
	if !isTerminal(keyboard) {
		return fmt.Errorf("%s Nothing was changed; add --yes if you mean it", printable(doubt))
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "%s Go on? [y/N] ", printable(doubt))
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(keyboard).ReadString('\n') // no answer is a no
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-cmd.Context().Done():
	case word := <-answer:
		if word == "y" || word == "yes" {
			return nil
		}
	}
	return errors.New("nothing was changed")
}
