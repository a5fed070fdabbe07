package desk_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

type settings = daemontest.Settings

// operator works at a running node, whose clock it can put forward.
type operator struct {
	*daemontest.Node
	clock *daemontest.Clock
	t     *testing.T
}

func start(t *testing.T, s settings) operator {
	t.Helper()
	o := operator{Node: daemontest.New(t, s), clock: &daemontest.Clock{}, t: t}
	o.Now = o.clock.Now
	o.Start()
	return o
}

// call makes a request such as "GET tickets/1", which must succeed.
func (o operator) call(route, body string) daemontest.Reply {
	o.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	return o.Do(method, "/api/v1/"+path, body).Expect(http.StatusOK)
}

// report files an incident.
func (o operator) report(ip, domain string, at time.Time) {
	o.t.Helper()
	body, _ := json.Marshal(map[string]string{
		"source": "scanner", "ip": ip, "domain": domain, "timestamp": fmt.Sprint(at.Unix()), "class": "SPAM", "type": "ABUSE", "information": `{"port":25}`,
	})
	o.call("POST incidents", string(body))
}

// addCustomer adds a contact that owns 192.0.2.0/24. members are further ones of its JSON.
func (o operator) addCustomer(members string) {
	o.t.Helper()
	members = cmp.Or(members, `"auto_notify":true`)
	o.call("POST contacts", `{"reference":"c-1","name":"Sales","email":"sales@example.com","enabled":true,"account_id":1,`+members+`}`)
	o.call("POST netblocks", `{"first_ip":"192.0.2.0","last_ip":"192.0.2.255","description":"Servers","contact_id":1,"enabled":true}`)
}

// await returns a ticket once one of its fields has a value.
func (o operator) await(id int, field, value string) (ticket daemontest.Reply) {
	o.t.Helper()
	testenv.Eventually(o.t, 30*time.Second, fmt.Sprintf("%s of ticket %d to be %s", field, id, value), func() bool {
		ticket = o.Do(http.MethodGet, fmt.Sprint("/api/v1/tickets/", id), "")
		return ticket.At("data."+field) == value
	})
	return ticket
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
