package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func mbox(bodies ...string) string {
	var file strings.Builder
	for _, body := range bodies {
		fmt.Fprintf(&file, "From %s Mon Jan  5 10:00:00 2026\nSubject: Hello\n\n%s\n\n", stranger, body)
	}
	return file.String()
}

func TestBacktest(t *testing.T) {
	t.Parallel()
	node := daemontest.NewBinary(t, settings{"rules.starter": "false"})
	node.Run("", "import", "badwords", writeFile(t, "words.csv", "word,score\nlottery,10\nbargain,5\n"))
	box := writeFile(t, "inbox", mbox("Sloane Street", "a lottery \x1b[2J bargain", "a bargain loan", "lottery"))

	all := node.Run("", "backtest", box)
	expect.Equal(t, "exit code", all.Code, 0)
	expect.Text(t, all.Stdout, "inbox#2: reject, score 15\n", `"lottery" (+10) in text: a lottery`, "inbox#4: reject",
		"4 messages checked, 3 with a hit", "reject            2   50.0%", "tag               1", `2        1  mail_badword 2 "bargain"`)
	expect.NoText(t, all.Stdout, "inbox#1", "inbox#3", "\x1b")
	expect.Text(t, node.Run("", "backtest", "--all", box).Stdout, "inbox#3: tag")

	candidate := node.Run("", "backtest", "--word", "loan", box).Stdout
	expect.Text(t, candidate, "inbox#1: accept, score 3", "inbox#3: accept, score 3", "2 with a hit")
	expect.NoText(t, candidate, "lottery")

	asJSON := node.Run("", "backtest", "--json", "--word", "/LOAN/i", "--whole-word", "--severity", "high", box).Stdout
	expect.Text(t, asJSON, `inbox#3","action":"reject","direction":"incoming","score":10`, `{"totals":{"messages":4,"hit":1,"accept":3,`)
	expect.Equal(t, "lines of JSON", strings.Count(asJSON, "\n"), 2)
	expect.NoText(t, node.Run("", "export", "badwords").Stdout, "loan", "LOAN")

	partly := node.Run("", "backtest", box+".missing", box)
	expect.Equal(t, "exit code with an unreadable item", partly.Code, 1)
	expect.Text(t, partly.Stderr, "inbox.missing", "1 item could not be read")
	expect.Text(t, partly.Stdout, "4 messages checked")

	expect.Text(t, node.Run("", "backtest", t.TempDir()).Stderr, "there are no messages in")
	expect.Text(t, node.Run("", "backtest", "--word", "/a*/", box).Stderr, "matches the empty string")
	expect.Text(t, node.Run("", "backtest", "--whole-word", box).Stderr, "needs --word")
}
