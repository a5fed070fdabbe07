package complaint_test

import (
	"net/http"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestLargeReportsFromABlockedClient(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Add("blocklist", `{"entry":"203.0.113.9","type":"ip"}`)
	for i := range 6 {
		node.Send(milterclient.Client{IP: "203.0.113.9"}, "a@example.net", []string{"abuse@example.com"}, string(madeUp(i, 7<<20)))
	}
	node.WaitFor("feedback", 6).Has("data.0.trimmed", "1", "data.0.client", `"203.0.113.9"`)
	tickets := node.Do(http.MethodGet, "/api/v1/tickets", "").Has("data.3.id", "4")
	expect.Equal(t, "a fifth ticket", tickets.At("data.4.id"), "")
	expect.Text(t, node.Do(http.MethodGet, "/metrics", "").Body, "mailkeep_reports_trimmed_total 2\n")
}
