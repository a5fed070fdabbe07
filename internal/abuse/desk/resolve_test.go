package desk_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestResolverNamesTheOwner(t *testing.T) {
	t.Parallel()
	morning := time.Date(2020, 5, 6, 8, 0, 0, 0, time.UTC)
	var calls atomic.Int32
	o := start(t, settings{"resolver.token": "secret", "resolver.ip_param": "addr", "resolver.url": serve(t, func(w http.ResponseWriter, r *http.Request) {
		calls.Add(1)
		expect.Equal(t, "authorization", r.Header.Get("Authorization"), "Bearer secret")
		switch query := r.URL.Query(); {
		case query.Get("login") == "known":
			fmt.Fprint(w, `<id>s-2</id>`)
		case r.URL.RawQuery == "addr=192.0.2.7&timestamp=2020-05-06T08%3A00%3A00Z":
			fmt.Fprint(w, `{"subscriber":{"id":1001,"resolver_data":{"plan":"basic","town":"Bonn"}},"contract":{"id":"k-1","resolver_data":{"line":"dsl"}},
				"result_valid_from":"2020-05-06T02:00:00","result_valid_until":"2020-05-06T12:00:00Z"}`)
		case query.Get("timestamp") == "2020-05-06T13:00:00Z":
			fmt.Fprint(w, `{"subscriber":{"id":"1001","resolver_data":{"plan":"plus"}},"contract":{"id":"k-1","resolver_data":{"line":"fibre"}}}`)
		default:
			w.WriteHeader(http.StatusNotFound)
		}
	})})
	o.addCustomer("")
	for i, hours := range []time.Duration{0, 1, 5} {
		o.report("192.0.2.7", "", morning.Add(hours*time.Hour))
		o.await(1, "event_count", fmt.Sprint(i+1))
	}
	expect.Equal(t, "calls, with one event in the cached window", calls.Load(), 2)
	o.call("GET tickets/1", "").Has("data.ip_contact_reference", `"1001"`, "data.subscriber_id", `"1001"`, "data.contract_id", `"k-1"`,
		"data.resolver_data", `{"subscriber":{"plan":["basic","plus"],"town":["Bonn"]},"contract":{"line":["dsl","fibre"]}}`)
	o.call("GET subscribers/1001", "").Has("data.resolver_data", `{"plan":"plus","town":"Bonn"}`)
	o.call("GET contracts/k-1", "").Has("data.resolver_data", `{"line":"fibre"}`)
	o.call("GET contacts/2", "").Has("data.reference", `"1001"`)

	for i, c := range [][2]string{{"known", "s-2"}, {"unknown", "unknown"}} {
		message := "Message-ID: <" + c[0] + "@example.com>\r\n\r\nHello\r\n"
		o.Send(milterclient.Client{IP: "192.0.2.9", Login: c[0]}, "news@example.com", []string{"reader@example.net"}, message)
		testenv.Eventually(t, 30*time.Second, "the send record", func() bool { return strings.Contains(storetest.Dump(t, "", o.DataDir)["sends"], "\n"+c[0]+"\n") })
		o.Add("feedback", "Content-Type: multipart/report; report-type=feedback-report; boundary=cut\r\n\r\n"+
			"--cut\r\nContent-Type: message/feedback-report\r\n\r\nFeedback-Type: abuse\r\nOriginal-Rcpt-To: reader@example.net\r\n\r\n"+
			"--cut\r\nContent-Type: message/rfc822\r\n\r\n"+message+"--cut--\r\n")
		o.await(i+2, "ip_contact_reference", c[1])
	}
	o.report("192.0.2.8", "", morning)
	o.await(4, "ip_contact_reference", "c-1")
	o.report("198.51.100.1", "", morning)
	o.await(5, "ip_contact_reference", "UNDEF").Has("data.subscriber_id", `"198.51.100.1"`)
	expect.Equal(t, "calls, with no 404 retried", calls.Load(), 6)
}

func TestResolverIsRetriedAcrossARestart(t *testing.T) {
	t.Parallel()
	const incidents = 20 // more than make the outbox pause for a receiver
	var mu sync.Mutex
	calls, mended := map[string]int{}, ""
	resolver := serve(t, func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		ip := r.URL.Query().Get("ip")
		if calls[ip]++; ip != mended {
			w.WriteHeader(http.StatusBadGateway)
		}
		fmt.Fprint(w, `{"id":"s-1"}`)
	})
	o := start(t, settings{"resolver.url": resolver})
	o.addCustomer("")
	for i := range incidents {
		o.report(fmt.Sprint("192.0.2.", i), "", o.Now())
	}
	testenv.Eventually(t, 30*time.Second, "each look-up to be tried again", func() bool {
		mu.Lock()
		defer mu.Unlock()
		for _, n := range calls {
			if n < 2 {
				return false
			}
		}
		return len(calls) == incidents
	})
	o.Stop()
	mu.Lock()
	mended = "192.0.2.0"
	mu.Unlock()
	o.clock.Advance(time.Minute)
	o.Start()
	o.await(1, "ip_contact_reference", "s-1")
	o.call("GET tickets", "").Has("data.#", "1")

	o.clock.Advance(2 * time.Minute)
	o.await(incidents, "ip_contact_reference", "c-1")
	expect.Equal(t, "tickets that went on without it", strings.Count(o.call("GET tickets", "").Body, `"ip_contact_reference":"c-1"`), incidents-1)

	if first := new(desk.Service).Lookups(nil).Retry(1); first > 5*time.Second {
		t.Errorf("the first retry comes after %v", first)
	}
}

func TestIntakeDoesNotWaitForTheResolver(t *testing.T) {
	t.Parallel()
	asked, answer := make(chan struct{}, 9), make(chan struct{})
	o := start(t, settings{"resolver.timeout": "1m", "resolver.url": serve(t, func(w http.ResponseWriter, r *http.Request) {
		asked <- struct{}{}
		select {
		case <-answer:
			fmt.Fprint(w, `{"id":"s-1"}`)
		case <-r.Context().Done():
		}
	})})
	o.report("192.0.2.7", "", time.Unix(1, 0))
	<-asked
	o.report("192.0.2.7", "", time.Unix(2, 0))
	close(answer)
	o.await(1, "event_count", "2").Has("data.subscriber_id", `"s-1"`)
}
