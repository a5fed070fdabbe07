package abuseio_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

type scenario func(*testing.T, *daemontest.Node)

// onBothDatabases gives each scenario a node of its own on SQLite, and on one shared MariaDB and MySQL.
func onBothDatabases(t *testing.T, scenarios map[string]scenario) {
	t.Helper()
	run := func(t *testing.T, database func(testing.TB) string) {
		for name, play := range scenarios {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				play(t, daemontest.Start(t, daemontest.Settings{"db": database(t)}))
			})
		}
	}
	t.Run("sqlite", func(t *testing.T) { run(t, func(testing.TB) string { return "" }) })
	testenv.OnEachSQLServer(t, func(t *testing.T, start testenv.SQLStarter) { run(t, start(t).NewDatabase) })
}

// call makes a request such as "GET tickets/1".
func call(c daemontest.Client, route, body string) daemontest.Reply {
	method, path, _ := strings.Cut(route, " ")
	return c.Do(method, "/api/v1/"+path, body)
}

// ok is call for a request that must succeed.
func ok(c daemontest.Client, route, body string) daemontest.Reply {
	return call(c, route, body).Expect(http.StatusOK).Has("message", `{"code":"SUCCESSFULL","message":"success","http_code":200,"success":true}`)
}

func refused(reply daemontest.Reply, status int, code, message string) {
	reply.Has("data", "[]", "message", fmt.Sprintf(`{"code":%q,"message":%s,"http_code":%d,"success":false}`, code, message, status)).Expect(status)
}

// with returns a JSON object with the members of another laid over it.
func with(object, changes string) string {
	members := map[string]json.RawMessage{}
	for _, text := range []string{object, changes} {
		if err := json.Unmarshal([]byte(text), &members); err != nil {
			panic(err)
		}
	}
	merged, _ := json.Marshal(members)
	return string(merged)
}

const (
	account  = `{"name":"reseller","description":"Sells on","disabled":0,"brand_id":1,"systemaccount":0}`
	contact  = `{"reference":"c-1","name":"Sales","email":"sales@example.com","auto_notify":false,"enabled":true,"account_id":1}`
	netblock = `{"first_ip":"192.0.2.0","last_ip":"192.0.2.255","description":"Servers","contact_id":1,"enabled":true}`
	incident = `{"source":"scanner","source_id":1,"ip":"192.0.2.7","domain":null,"timestamp":0,"class":"OPEN_NTP_SERVER","type":"ABUSE",
		"information":"{}","remote_api_token":null,"remote_api_url":null,"remote_ticket_id":null,"remote_ash_link":null}`
	ticket = `{"ip":"192.0.2.7","class_id":"anything","type_id":"ABUSE","status_id":"OPEN","last_notify_count":0,"last_notify_timestamp":0,
		"ip_contact_account_id":1,"ip_contact_reference":"c-1","ip_contact_name":"Sales","ip_contact_email":"sales@example.com",
		"ip_contact_auto_notify":false,"ip_contact_notified_count":0,
		"domain_contact_account_id":1,"domain_contact_reference":"c-2","domain_contact_name":"Web","domain_contact_email":"web@example.com",
		"domain_contact_auto_notify":"0","domain_contact_notified_count":0}`
)

// ids returns the ids in a listing, as in "1 2".
func ids(listing daemontest.Reply) string {
	var found []string
	for i := 0; listing.At(fmt.Sprintf("data.%d.id", i)) != ""; i++ {
		found = append(found, listing.At(fmt.Sprintf("data.%d.id", i)))
	}
	return strings.Join(found, " ")
}
