package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestCommandsRefuseInputJustOverItsLimit(t *testing.T) {
	t.Parallel()
	node := daemontest.NewBinary(t, daemontest.Settings{"milter.max_message_size": "1MB"})
	list := filepath.Join(t.TempDir(), "list.txt")
	expect.NoError(t, os.WriteFile(list, nil, 0o600))
	expect.NoError(t, os.Truncate(list, manage.MaxImportSize+1))
	message := ("Subject: long\n\n" + strings.Repeat("a line\n", 1<<18))[:1<<20+1]
	for _, c := range []struct {
		args        []string
		stdin, says string
	}{
		{[]string{"import", "badwords", "-"}, strings.Repeat("a", manage.MaxImportSize+1), "over the size limit of 268435456 bytes"},
		{[]string{"import", "blocklist", list}, "", "over the size limit of 268435456 bytes"},
		{[]string{"check", "-"}, message, "over the size limit of 1048576 bytes"},
		{[]string{"feedback", "parse", "-"}, message, "too large"},
		{[]string{"feedback", "ingest"}, message, "too large"},
	} {
		outcome := node.Run(c.stdin, c.args...)
		expect.Equal(t, strings.Join(c.args, " ")+": exit code", outcome.Code, 1)
		expect.Text(t, outcome.Stderr, c.says)
	}
}
