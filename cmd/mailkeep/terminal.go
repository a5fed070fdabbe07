package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/mailkeep/mailkeep/internal/base/input"
)

// newProgressBar draws on standard error, if that is a terminal.
func newProgressBar(cmd *cobra.Command, description string, total int64) *progressbar.ProgressBar {
	file, isFile := cmd.ErrOrStderr().(*os.File)
	return progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(cmd.ErrOrStderr()),
		progressbar.OptionSetVisibility(isFile && term.IsTerminal(int(file.Fd()))),
		progressbar.OptionSetDescription(description),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish())
}

// printable keeps text from mail or a file from steering the terminal.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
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

// plural returns "1 line" or "2 lines".
func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
