package desk_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// otherDesk answers every call with a status, and hands over the calls.
func otherDesk(t *testing.T, status int) (url string, next func(path string) *http.Request) {
	calls := make(chan *http.Request, 100)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ParseForm() == nil && len(calls) < cap(calls) {
			calls <- r
		}
		w.WriteHeader(status)
	}))
	t.Cleanup(server.Close)
	return server.URL + "/api/v1", func(path string) *http.Request {
		t.Helper()
		select {
		case r := <-calls:
			expect.Equal(t, "path", r.URL.Path, "/api/v1"+path)
			return r
		case <-time.After(time.Minute):
			t.Fatal("no call to", path)
			return nil
		}
	}
}

func TestWhatOtherDesksAreSent(t *testing.T) {
	t.Parallel()
	o := start(t, nil)
	childURL, toChild := otherDesk(t, http.StatusOK)
	parentURL, toParent := otherDesk(t, http.StatusOK)
	o.addCustomer(`"api_host":"` + childURL + `","token":"child-token"`)
	for _, name := range []string{"hoster", "registrar"} {
		o.call("POST accounts", `{"name":"`+name+`","disabled":0,"brand_id":1}`)
	}
	o.call("PUT contacts/1", `{"account_id":2}`)
	o.call("POST contacts", `{"reference":"c-web","name":"Web","email":"web@example.com","enabled":true,"account_id":3}`)
	o.call("POST domains", `{"name":"example.com","contact_id":2,"enabled":true}`)
	o.report("192.0.2.7", "example.com", o.Now())
	incident := toChild("/incidents")
	ticket := o.call("PUT tickets/1", `{"status_id":"CLOSED","remote_api_url":"`+parentURL+`/tickets",
		"remote_api_token":"parent-token","remote_ticket_id":7}`).Has("data.domain_contact_account_id", "3")

	const demanded = "status_id=CLOSED ip_contact_account_id=1 domain_contact_account_id=1 ip_contact_reference=c-1 " +
		"domain_contact_reference=UNDEF domain_contact_auto_notify=0 "
	for _, c := range []struct {
		call          *http.Request
		token, fields string
	}{
		{incident, "child-token", "ip=192.0.2.7 class=SPAM type=ABUSE remote_ticket_id=1 remote_api_token=" + ticket.At("data.api_token")},
		{toChild("/tickets/syncstatus"), "child-token", demanded + "remote_api_token= api_token=" + ticket.At("data.api_token")},
		{toParent("/tickets/synccontactstatus"), "parent-token", demanded + "remote_ticket_id=7"},
	} {
		expect.Equal(t, c.call.URL.Path+": token", c.call.Header.Get("X-API-TOKEN"), c.token)
		for pair := range strings.FieldsSeq(c.fields) {
			name, want, _ := strings.Cut(pair, "=")
			expect.Equal(t, c.call.URL.Path+": "+name, c.call.PostForm.Get(name), want)
		}
		expect.NoText(t, fmt.Sprint(c.call.PostForm), "web@example.com", "c-web", ticket.At("data.ash_token_domain"))
	}
}

func TestWhichAnswersEndACall(t *testing.T) {
	t.Parallel()
	for status, want := range map[int]string{
		http.StatusOK: "delivered", http.StatusUnprocessableEntity: "failed", http.StatusRequestEntityTooLarge: "failed",
		http.StatusUnauthorized: "pending", http.StatusNotFound: "pending", http.StatusServiceUnavailable: "pending",
	} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			t.Parallel()
			o := start(t, nil)
			url, next := otherDesk(t, status)
			o.addCustomer(`"api_host":"` + url + `","token":"child-token"`)
			o.report("192.0.2.7", "", o.Now())
			next("/incidents")
			if want == "pending" {
				next("/incidents") // it is tried again
			}
			testenv.Eventually(t, time.Minute, "the call to be "+want, func() bool { return o.Get("deliveries").At("data.0.status") == want })
		})
	}
}
