package desk_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestADisabledAccountIsNotMailed(t *testing.T) {
	t.Parallel()
	sink := testenv.StartSink(t)
	o := start(t, settings{"notify.smtp": sink.Addr, "notify.tls": "starttls"}) // which the sink lacks, so mail waits
	o.call("POST accounts", `{"name":"Reseller","description":"Hosting","disabled":false,"brand_id":1}`)
	o.addCustomer("")
	o.call("PUT contacts/1", `{"account_id":2}`)
	o.report("192.0.2.7", "", o.Now())
	o.await(1, "ip_contact_notified_count", "1")
	o.call("PUT accounts/2", `{"disabled":true}`)
	o.Stop()
	o.Settings["notify.tls"] = "none"
	o.clock.Advance(2 * time.Hour)
	o.Start()
	o.WaitFor("deliveries?status=failed", 1)

	o.report("192.0.2.7", "", o.Now())
	o.await(1, "last_notify_count", "2")
	o.call("POST notes", `{"ticket_id":1,"submitter":"desk","text":"Any news?"}`)
	expect.Text(t, o.Do(http.MethodGet, "/api/v1/tickets/1/notify", "").Body, "account is disabled")
	o.Get("deliveries").Has("meta.total", "1")
	expect.Equal(t, "mails", len(sink.Messages()), 0)

	o.call("PUT accounts/2", `{"disabled":false}`)
	o.call("GET tickets/1/notify", "")
	sink.Wait(t, 1)
}

func TestADisabledAccountsDeskIsNotCalled(t *testing.T) {
	t.Parallel()
	parent, child := start(t, settings{"tickets.delegation_delay": "1h"}), start(t, nil)
	parent.call("POST accounts", `{"name":"Reseller","description":"Hosting","disabled":false,"brand_id":1}`)
	parent.addCustomer(`"api_host":"` + child.URL + `/api/v1","token":"` + child.Token + `"`)
	parent.call("PUT contacts/1", `{"account_id":2}`)
	parent.report("192.0.2.7", "", parent.Now())
	parent.WaitFor("deliveries", 1)
	parent.call("PUT accounts/2", `{"disabled":true}`)
	parent.clock.Advance(2 * time.Hour)
	parent.WaitFor("deliveries?status=failed", 1)

	parent.report("192.0.2.7", "", parent.Now())
	parent.await(1, "event_count", "2")
	parent.call("PUT tickets/1", `{"status_id":"IGNORED"}`)
	parent.Get("deliveries").Has("meta.total", "1")
	child.Do(http.MethodGet, "/api/v1/tickets/1", "").Expect(http.StatusNotFound)
}
