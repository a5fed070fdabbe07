package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

// together runs work for each node at the same moment.
func together(nodes []*daemontest.Node, work func(*daemontest.Node)) {
	var all sync.WaitGroup
	for _, node := range nodes {
		all.Go(func() { work(node) })
	}
	all.Wait()
}

// awaitSameRules waits until b has the rules that a has.
func awaitSameRules(t *testing.T, a, b *daemontest.Node) {
	t.Helper()
	const revision = "mailkeep_rules_revision"
	testenv.Eventually(t, faultPatience, "the nodes to agree", func() bool { return scrape(a.Client)[revision] == scrape(b.Client)[revision] })
}

// whileSharing repeats a count until Redis was in use throughout. On a busy machine
// an answer may come too late, and a node then rightly counts by itself.
func whileSharing(t *testing.T, nodes []*daemontest.Node, count func(attempt int) int) int {
	t.Helper()
	for attempt := range 5 {
		for _, node := range nodes {
			awaitReadiness(t, node, "")
		}
		before := redisFailures(nodes)
		if n := count(attempt); redisFailures(nodes) == before {
			return n
		}
	}
	t.Fatal("Redis never answered in time")
	return 0
}

func redisFailures(nodes []*daemontest.Node) (n int) {
	for _, node := range nodes {
		n += strings.Count(node.Log(), "Redis is out of use")
	}
	return n
}

func TestTwoNodes(t *testing.T) {
	t.Parallel()
	testenv.OnEachSQLServer(t, runTwoNodes)
}

func runTwoNodes(t *testing.T, start testenv.SQLStarter) {
	redis := testenv.StartRedis(t)
	shared := settings{"db": start(t).NewDatabase(t), "redis": redis.URL, "rules.starter": "true", "complaints.throttle_after": "2", "complaints.suspend": "true"}
	a, b := daemontest.NewBinary(t, shared), daemontest.NewBinary(t, shared)
	nodes := []*daemontest.Node{a, b}
	together(nodes, (*daemontest.Node).Start)
	for _, node := range nodes {
		node.Get("limits").Has("meta.total", "6") // migrated and installed once
	}
	hook := subscribe(t, a)
	a.Add("badwords", lottery)
	a.Add("limits", `{"key":"login","max":20,"window":"1h"}`)
	awaitSameRules(t, a, b)
	expectFiltering(t, b)

	exactly20 := func(name string) (login string) {
		expect.Equal(t, "accepted by both nodes from "+name, whileSharing(t, nodes, func(attempt int) int {
			var accepted atomic.Int64
			login = fmt.Sprint(name, attempt)
			together([]*daemontest.Node{a, b, a, b}, func(node *daemontest.Node) { accepted.Add(int64(acceptedOf(node, login, 12))) })
			return int(accepted.Load())
		}), 20)
		return login
	}
	ann := exactly20("ann")
	a.WaitFor("threats?login="+ann, 28)
	awaitEmptyOutbox(t, a)
	exceeded, blocked := 0, 0
	for _, e := range hook.events("rate_limit_exceeded") {
		if e.at("value") == ann {
			exceeded++
		}
	}
	for _, e := range hook.events("mail_blocked") {
		if e.at("login") == ann {
			blocked++
		}
	}
	expect.Equal(t, "rate_limit_exceeded events", exceeded, 1)
	expect.Equal(t, "mail_blocked events", blocked, 28)

	// Mail leaves by one node, complaints come to the other, and both stop the login.
	for _, recipient := range []string{"x@example.org", "y@example.org"} {
		trace := a.Send(milterclient.Client{IP: strangerIP, Login: "eve"}, user, to(recipient), letter("hello", "")).Header("X-Mailkeep-Trace")
		expect.Equal(t, "a complaint", mailReport(b, arfReport("abuse", letter("to "+recipient, "", "X-Mailkeep-Trace: "+trace))), milter.Accept)
	}
	expect.Equal(t, "the throttled login", hook.await("sender_throttled", 1)[0].at("login"), "eve")
	for _, node := range nodes {
		testenv.Eventually(t, faultPatience, "the throttle", func() bool { return sendAs(node, "eve", 1).Action == milter.Reject })
	}

	for name, outage := range map[string][2]func(){"hanging": {redis.Freeze, redis.Thaw}, "down": {redis.Kill, redis.Start}} {
		outage[0]()
		for _, node := range nodes {
			expect.Equal(t, "accepted by one node with Redis "+name, acceptedOf(node, name, 22), 20)
			expect.Equal(t, "accepted from a login that was at its limit before", acceptedOf(node, ann, 1), 0)
			awaitReadiness(t, node, "redis")
		}
		outage[1]()
		exactly20("after-" + name)
	}

	for _, node := range nodes {
		node.Stop()
		node.Settings["api.requests_per_hour"] = "30"
	}
	together(nodes, (*daemontest.Node).Start)
	expect.Equal(t, "requests answered by both nodes", whileSharing(t, nodes, func(int) int {
		token := a.Add("tokens", `{"name":"script"}`).At("data.token")
		var answered atomic.Int64
		together(nodes, func(node *daemontest.Node) {
			for range 20 {
				if node.With(token).Do(http.MethodGet, "/api/mail/status", "").Status == http.StatusOK {
					answered.Add(1)
				}
			}
		})
		return int(answered.Load())
	}), 30)
}

// BenchmarkRuleSpread times a new badword from one node's API to another's verdict: make scale.
func BenchmarkRuleSpread(b *testing.B) {
	shared := settings{"db": testenv.StartMariaDB(b).NewDatabase(b)}
	changed, other := daemontest.StartBinary(b, shared), daemontest.StartBinary(b, shared)
	var slowest time.Duration
	for i := 0; b.Loop(); i++ {
		word := fmt.Sprintf("word%dx", i)
		changed.Add("badwords", `{"word":"`+word+`","severity":"high"}`)
		began := time.Now()
		testenv.Eventually(b, faultPatience, "the other node to refuse "+word, func() bool {
			return other.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), letter(word, "")).Action == milter.Reject
		})
		slowest = max(slowest, time.Since(began))
	}
	b.ReportMetric(0, "ns/op")
	if b.ReportMetric(slowest.Seconds()*1000, "slowest-ms"); slowest > 2*time.Second {
		b.Errorf("a rule took %s to reach the other node", slowest)
	}
}
