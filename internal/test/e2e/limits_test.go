package e2e

import (
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/milter"
)

func crowd(n int) []string {
	addresses := make([]string, n)
	for i := range addresses {
		addresses[i] = fmt.Sprintf("reader%d@example.net", i)
	}
	return addresses
}

func sendAs(node *daemontest.Node, login string, recipients int) milterclient.Result {
	return node.Send(milterclient.Client{IP: strangerIP, Login: login}, user, crowd(recipients), letter("hello", ""))
}

// acceptedOf sends n mails as a login, and counts those that pass.
func acceptedOf(node *daemontest.Node, login string, n int) (accepted int) {
	for range n {
		if sendAs(node, login, 1).Action == milter.Accept {
			accepted++
		}
	}
	return accepted
}

func TestOnlyAcceptedMailIsCharged(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Add("badwords", lottery)
	node.Add("limits", `{"key":"login","match":"*","count":"messages","max":5,"window":"1h","action":"defer"}`)
	node.Add("limits", `{"key":"login","count":"recipients","max":13,"window":"1h"}`)

	refused := sendAs(node, "ann", 15)
	expect.Equal(t, "too many recipients", refused.Action, milter.Reject)
	expect.Text(t, refused.Text, "550 5.5.3", "13 recipients per hour")
	node.Send(milterclient.Client{Login: "ann"}, user, crowd(1), letter("lottery", ""))
	expect.Equal(t, "twelve recipients", sendAs(node, "ANN", 12).Action, milter.Accept)
	node.Get("usage?key=login&value=Ann").Has("meta.total", "2",
		"data.0.count", `"recipients"`, "data.0.used", "12", "data.0.over", "1", "data.1.used", "1", "data.1.max", "5")

	node.WaitFor("threats?type=mail_rate_limit", 1).Has("data.0.severity", `"high"`, "data.0.action", `"reject"`)
	node.Get("status").Has("data.rate_limit_blocks_24h", "1")
	node.Do(http.MethodDelete, "/api/mail/usage?key=login&value=ANN", "").Expect(http.StatusOK)
	expect.Equal(t, "after the reset", sendAs(node, "ann", 13).Action, milter.Accept)
}

func TestALimitIsExactUnderConcurrency(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Add("limits", `{"key":"login","max":20,"window":"1h"}`)
	var accepted atomic.Int64
	var senders sync.WaitGroup
	for range 10 {
		senders.Go(func() { accepted.Add(int64(acceptedOf(node, "ann", 10))) })
	}
	senders.Wait()
	expect.Equal(t, "accepted of 100", accepted.Load(), 20)
}

func TestSpecificLimitsReplaceGeneralOnes(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Add("limits", `{"key":"login","max":3,"window":"1h"}`)
	node.Add("limits", `{"key":"login","match":"Alerts","exempt":1}`)
	node.Add("limits", `{"key":"login","match":"shop","max":4,"window":"1d","action":"reject"}`)
	for login, want := range map[string]int{"alerts": 5, "ann": 3, "shop": 4, "": 5} {
		expect.Equal(t, "accepted from "+login, acceptedOf(node, login, 5), want)
	}
	expect.Equal(t, "the shop's action", sendAs(node, "shop", 1).Action, milter.Reject)
}

func TestWindowsSlideAndOutliveARestart(t *testing.T) {
	t.Parallel()
	var clock daemontest.Clock
	node := daemontest.New(t, nil)
	node.Now = clock.Now
	node.Start()
	node.Add("limits", `{"key":"login","max":2,"window":"1h"}`)
	node.Add("limits", `{"key":"login","max":3,"window":"24h"}`)
	expect.Equal(t, "in the first hour", acceptedOf(node, "ann", 3), 2)
	node.Stop()
	clock.Advance(2 * time.Hour)
	node.Start()
	expect.Equal(t, "two hours later", acceptedOf(node, "ann", 1), 1)
	expect.Text(t, sendAs(node, "ann", 1).Text, "3 messages per day")
}

func TestEveryKeyCountsItsOwnValues(t *testing.T) {
	t.Parallel()
	type mail struct{ ip, from, token string }
	for key, c := range map[string]struct{ first, same, other mail }{
		"sender":       {mail{from: "a@example.org"}, mail{from: "A@EXAMPLE.org"}, mail{from: "b@example.org"}},
		"domain":       {mail{from: "a@bücher.example"}, mail{from: "b@xn--bcher-kva.example"}, mail{from: "a@example.org"}},
		"ip":           {mail{ip: "2001:db8::1"}, mail{ip: "2001:db8:0::1"}, mail{ip: "2001:db8::2"}},
		"network":      {mail{ip: "192.0.2.1"}, mail{ip: "192.0.2.200"}, mail{ip: "198.51.100.1"}},
		"header:X-App": {mail{ip: "127.0.0.1", token: "shop"}, mail{ip: "::1", token: "shop"}, mail{ip: strangerIP, token: "shop"}},
	} {
		t.Run(key, func(t *testing.T) {
			t.Parallel()
			node := daemontest.Start(t, nil)
			node.Add("limits", `{"key":"`+key+`","max":1,"window":"1h"}`)
			send := func(m mail) milter.Action {
				return node.Send(milterclient.Client{IP: m.ip}, m.from, to(user), letter("hi", "", "x-app: "+m.token)).Action
			}
			expect.Equal(t, "the first mail", send(c.first), milter.Accept)
			expect.Equal(t, "the same value", send(c.same), milter.Defer)
			node.WaitFor("threats", 1).Has("data.0.threat_details.hits.0.rule", `"1 message per hour (1h)"`)
			expect.Equal(t, "another value", send(c.other), milter.Accept)
			expect.Equal(t, "no value", send(mail{}), milter.Accept)
			expect.Equal(t, "no value again", send(mail{}), milter.Accept)
		})
	}
}
