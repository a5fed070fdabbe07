package e2e

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/milter"
)

// limitFiles makes each write to a file fail, as on a full disk, or lifts that.
// Unlike a small file system, it needs no privilege.
func limitFiles(t *testing.T, node *daemontest.Node, full bool) {
	t.Helper()
	var limit unix.Rlimit
	err := unix.Getrlimit(unix.RLIMIT_FSIZE, &limit)
	if full {
		limit.Cur = 0
	}
	if err := errors.Join(err, unix.Prlimit(node.PID(), unix.RLIMIT_FSIZE, &limit, nil)); err != nil {
		t.Fatal(err)
	}
}

func TestAFullDisk(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.StartBinary(t, database)
		node.Add("badwords", lottery)
		limitFiles(t, node, true)

		expectFiltering(t, node)
		large := letter("large", strings.Repeat("too large to stay in memory\r\n", 50_000)+"lottery")
		expect.Equal(t, "a large message", node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), large).Action, milter.Reject)
		report := reportOf("one@example.com")
		expect.Equal(t, "a complaint", mailReport(node, report), milter.Defer)
		awaitReadiness(t, node, "journal")
		expect.Text(t, node.Log(), "records are being dropped")
		expect.Equal(t, "drops are counted", scrape(node.Client)["mailkeep_journal_dropped_records_total"] != "0", true)
		if database["db"] != "" {
			node.WaitFor("threats", 2) // from memory, as MySQL has room
		}

		limitFiles(t, node, false)
		node.WaitFor("threats", 2)
		expect.Equal(t, "the complaint, sent again", mailReport(node, report), milter.Accept)
		node.WaitFor("feedback", 1)
		awaitReadiness(t, node, "")

		// A start on a full disk.
		node.Stop()
		node.Launcher = []string{"sh", "-c", `ulimit -S -f 0 && exec "$@"`, "sh"}
		node.Start()
		expectFiltering(t, node)
		limitFiles(t, node, false)
		node.WaitFor("threats", 3)
	})
}
