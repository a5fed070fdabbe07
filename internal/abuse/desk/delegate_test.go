package desk_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestDelegationBetweenTwoDesks(t *testing.T) {
	t.Parallel()
	parent, child := start(t, nil), start(t, nil)
	token := child.Add("tokens", `{"name":"upstream","scope":"admin"}`).At("data.token")
	parent.addCustomer(`"api_host":"` + child.URL + `/api/v1","token":"` + token + `"`)
	child.report("198.51.100.1", "", child.Now()) // so that the two desks' ids differ

	child.Stop()
	parent.report("192.0.2.7", "example.com", time.Unix(1_700_000_000, 0))
	parent.report("192.0.2.7", "example.com", time.Unix(1_700_000_001, 0))
	parent.Stop()
	child.Start()
	parent.Start()
	above := parent.call("GET tickets/1", "")
	below := child.await(2, "event_count", "2").Has("data.domain", `"example.com"`, "data.class_id", `"SPAM"`, "data.type_id", `"ABUSE"`,
		"data.events.0.timestamp", "1700000000", "data.events.0.information", above.Raw("data.events.0.information"),
		"data.remote_ticket_id", `"1"`, "data.remote_api_token", above.Raw("data.api_token"), "data.remote_api_url", `"`+parent.URL+`/api/v1/tickets"`)
	daemontest.NewClient(t, below.At("data.remote_ash_link"), "").Do(http.MethodGet, "", "").Expect(http.StatusOK)

	child.call("PUT tickets/2", `{"status_id":"RESOLVED"}`)
	parent.await(1, "contact_status_id", "RESOLVED").Has("data.status_id", `"OPEN"`,
		"data.notes.0.submitter", `"AbuseIO"`, "data.notes.0.hidden", "true", "data.notes.0.viewed", "false")

	parent.call("PUT tickets/1", `{"status_id":"IGNORED"}`)
	child.await(2, "status_id", "IGNORED").Has("data.contact_status_id", `"IGNORED"`)
	parent.await(1, "contact_status_id", "IGNORED")
	// The desks do not go on telling each other.
	parent.WaitFor("deliveries?status=delivered", 3)
	child.WaitFor("deliveries?status=delivered", 2)
	expect.Equal(t, "the parent's calls", parent.Get("deliveries").At("meta.total"), "3")
	expect.Equal(t, "the child's token shows", strings.Contains(parent.Log()+parent.Get("deliveries/1").Body+parent.Get("audit").Body, token), false)
	child.call("GET tickets/1", "").Has("data.status_id", `"OPEN"`)
}
