package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/mailkeep/mailkeep/internal/base/input"
)

// newProgressBar draws on standard error, if that is a terminal.
func newProgressBar(cmd *cobra.Command, description string, total int64) *progressbar.ProgressBar {
	return progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(cmd.ErrOrStderr()),
		progressbar.OptionSetVisibility(isTerminal(cmd.ErrOrStderr())),
		progressbar.OptionSetDescription(description),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish())
}

// readFile reads a file, or standard input for "-", of at most limit bytes.
func readFile(cmd *cobra.Command, name string, limit int64) ([]byte, error) {
	source := cmd.InOrStdin()
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		source = file
	}
	content, err := input.ReadAtMost(source, limit)
	if errors.Is(err, input.ErrTooLarge) {
		return nil, fmt.Errorf("%s is over the size limit of %d bytes", name, limit)
	}
	return content, err
}

func isTerminal(stream any) bool {
	file, isFile := stream.(*os.File)
	return isFile && term.IsTerminal(int(file.Fd()))
}
