package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/milter"
)

func TestARefusedComplaintIsSetAside(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		node.Add("badwords", lottery)
		allow := storetest.NewAdmin(t, database["db"], node.DataDir).Refuse("picky", "INSERT ON complaints", "NEW.message_id LIKE 'bad%'")
		for _, id := range []string{"bad1@example.com", "bad2@example.com", "good@example.com"} {
			expect.Equal(t, id, mailReport(node, reportOf(id)), milter.Accept)
		}
		expectFiltering(t, node)
		node.WaitFor("threats", 1)
		node.WaitFor("feedback", 1)
		expect.Text(t, node.Do(http.MethodGet, "/readyz", "").Expect(http.StatusOK).Body, `"part":"set aside"`)
		scrape(node.Client).have(t, "journal_set_aside_records", "2", "journal_dropped_records_total", "0")
		node.Stop() // or it would replay them itself

		listed := node.Run("", "journal", "list").Stdout
		expect.Text(t, listed, "complaint", "not this one")
		first := strings.Fields(listed)[0]
		expect.Text(t, node.Log(), "id="+first)
		expect.Text(t, node.Run("", "journal", "replay").Stderr, "2 of 2 records stay set aside")
		expect.Text(t, node.Run("", "journal", "discard", first).Stdout, "discarded")
		allow()
		expect.Text(t, node.Run("", "journal", "replay", "--json").Stdout, `"outcome":"stored"`)
		node.Start()
		node.WaitFor("feedback", 2)
		awaitReadiness(t, node, "")
	})
}

func TestAPatternOfAnotherDialectIsRefusedWithTheReason(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	reply := node.Do(http.MethodPost, "/api/mail/badwords", `{"word":"/\\<free\\>/","is_regex":1}`).Expect(http.StatusBadRequest)
	expect.Text(t, reply.Body, "edge of a word")
}
