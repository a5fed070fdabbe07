package e2e

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/dnstest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

// publisher serves a feed.
type publisher struct {
	URL string

	mu                    sync.Mutex
	answer                http.HandlerFunc
	requests, conditional int
}

func startPublisher(t *testing.T, list string) *publisher {
	p := &publisher{answer: serving(list)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.requests++; r.Header.Get("If-None-Match") != "" {
			p.conditional++
		}
		p.answer(w, r)
	}))
	t.Cleanup(server.Close)
	p.URL = server.URL
	return p
}

func (p *publisher) set(answer http.HandlerFunc) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.answer = answer
}

func (p *publisher) asked() (requests, conditional int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.requests, p.conditional
}

func serving(list string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256([]byte(list))))
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(list))
	}
}

func failing(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) }

func hosts(from, until int) string {
	var list strings.Builder
	for i := from; i < until; i++ {
		fmt.Fprintf(&list, "host%d.example\n", i)
	}
	return list.String()
}

func verdictOn(node *daemontest.Node, sender string) milter.Action {
	return node.Send(milterclient.Client{IP: strangerIP}, sender, to(user), letter("hi", "")).Action
}

func TestABadDownloadKeepsTheLastGoodList(t *testing.T) {
	t.Parallel()
	list := hosts(0, 100)
	node, source := daemontest.Start(t, nil), startPublisher(t, list)
	address := strings.Replace(source.URL, "//", "//ann:pass-word@", 1) + "/list.txt?key=" + paidKey
	seen := node.Add("feeds", `{"url":"`+address+`"}`).Has("data.entries", "100", "data.last_error", `""`).Body
	for _, c := range []struct {
		answer http.HandlerFunc
		reason string
	}{
		{failing, "answered 500"},
		{serving(""), "empty"},
		{serving("# nothing today\n"), "no entries"},
		{serving("<html><body>Bad gateway</body></html>"), "HTML page"},
		{serving("The key " + paidKey + " has expired\n"), "cannot be read as"},
		{serving(hosts(0, 10)), "from 100 entries to 10"},
		{serving(hosts(0, 50)), "from 100 entries to 50"},
		{serving(list[:len(list)-100]), "middle of a line"},
		{serving(strings.Repeat("\n", manage.MaxFeedSize+1)), "limit of 64 MiB"},
		{func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/moved", http.StatusFound) }, "redirect"},
		{func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", fmt.Sprint(len(list)))
			_, _ = io.WriteString(w, hosts(0, 90))
		}, "closed the connection"},
	} {
		source.set(c.answer)
		reply := node.Do(http.MethodPut, "/api/mail/feeds/1", `{}`).Expect(http.StatusOK)
		expect.Text(t, reply.At("warnings.0"), c.reason)
		feed := node.Get("feeds/1").Has("data.entries", "100")
		expect.Text(t, feed.At("data.last_error"), c.reason)
		expect.Equal(t, "the last entry after: "+c.reason, verdictOn(node, "a@host99.example"), milter.Reject)
		seen += reply.Body + feed.Body
	}
	source.set(serving(list))
	node.Do(http.MethodPut, "/api/mail/feeds/1", `{"url":`+node.Get("feeds/1").Raw("data.url")+`}`).Expect(http.StatusOK)
	node.Get("feeds/1").Has("data.last_error", `""`)
	requests, conditional := source.asked()
	expect.Equal(t, "conditional requests", conditional, requests-1)

	source.set(serving(hosts(0, 10)))
	node.Do(http.MethodPut, "/api/mail/feeds/1", `{"accept_smaller":1}`).Expect(http.StatusOK)
	expect.Equal(t, "once the smaller list is accepted", verdictOn(node, "a@host99.example"), milter.Accept)
	expect.NoText(t, seen+node.Get("audit").Body+node.Get("threats").Body+node.Log(), paidKey, "pass-word")
}

func TestAFeedAppliesTheDifference(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		source := startPublisher(t, hosts(0, 4)+"0.0.0.0/0\n*.com\n192.168.0.0/16\n198.51.100.7\n")
		node.Add("allowlist", `{"entry":"198.51.100.0/24"}`)
		node.Add("blocklist", `{"entry":"host1.example","type":"domain"}`)
		added := node.Add("feeds", `{"url":"`+source.URL+`","name":"Daily"}`).Has("data.entries", "5", "data.left_out", "3", "data.direction", `["incoming"]`)
		expect.Text(t, added.At("warnings.0"), "Line 5", "left out")
		node.Add("feeds", `{"url":"`+source.URL+`"}`).Has("data.id", "1")
		node.Do(http.MethodPost, "/api/mail/check?from=a@host2.example", letter("hi", "")).Has("data.hits.0.feed", `"Daily"`, "data.hits.0.feed_id", "1")
		node.Do(http.MethodPost, "/api/mail/check?ip=198.51.100.7", letter("hi", "")).Has("data.action", `"accept"`)
		kept := node.Get("blocklist?q=host2").At("data.0.id")
		expect.Text(t, node.Do(http.MethodDelete, "/api/mail/blocklist/"+kept, "").Expect(http.StatusBadRequest).Body, "feed 1")

		source.set(serving(hosts(2, 7)))
		node.Do(http.MethodPut, "/api/mail/feeds/1", `{}`).Expect(http.StatusOK)
		node.Get("blocklist?q=host2").Has("data.0.id", kept)
		expect.Equal(t, "a dropped entry", verdictOn(node, "a@host0.example"), milter.Accept)

		source.set(failing) // settings take effect without a download
		for _, c := range []struct {
			change string
			want   milter.Action
		}{
			{`{"shadow":1}`, milter.Accept}, {`{"shadow":0}`, milter.Reject}, {`{"status":0}`, milter.Accept}, {`{"status":1}`, milter.Reject},
			{`{"direction":"outgoing"}`, milter.Accept}, {`{"direction":"all"}`, milter.Reject},
		} {
			node.Do(http.MethodPut, "/api/mail/feeds/1", c.change).Expect(http.StatusOK)
			expect.Equal(t, "a new entry after "+c.change, verdictOn(node, "a@host6.example"), c.want)
		}
		node.Do(http.MethodDelete, "/api/mail/feeds/1", "").Expect(http.StatusOK)
		node.Get("blocklist").Has("meta.total", "1", "data.0.entry", `"host1.example"`)
		expect.Equal(t, "an entry of a deleted feed", verdictOn(node, "a@host6.example"), milter.Accept)
	})
}

func TestALargeFeedIsLiveAtOnce(t *testing.T) {
	t.Parallel()
	node, source := daemontest.Start(t, nil), startPublisher(t, hosts(0, 20_001))
	node.Add("feeds", `{"url":"`+source.URL+`"}`).Has("data.entries", "20001", "warnings", "")
	expect.Equal(t, "its last entry", verdictOn(node, "a@host20000.example"), milter.Reject)
}

func TestAFeedCannotTrustAClient(t *testing.T) {
	t.Parallel()
	node, source := daemontest.Start(t, nil), startPublisher(t, "entry,trusted,direction\n"+strangerIP+",1,outgoing\n")
	node.Add("feeds", `{"url":"`+source.URL+`","list":"allowlist"}`)
	node.Get("allowlist").Has("data.0.trusted", "0", "data.0.direction", `["incoming"]`)
}

func TestOneNodeFetchesForAll(t *testing.T) {
	t.Parallel()
	var clock daemontest.Clock
	database, source := settings{"db": testenv.StartMariaDB(t).NewDatabase(t)}, startPublisher(t, hosts(0, 4))
	nodes := []*daemontest.Node{daemontest.New(t, database), daemontest.New(t, database)}
	for _, node := range nodes {
		node.Now = clock.Now
		node.Start()
	}
	nodes[0].Add("feeds", `{"url":"`+source.URL+`","every":"1h"}`)
	const rounds = 3
	for round := range rounds {
		source.set(serving(hosts(0, 5+round)))
		clock.Advance(61 * time.Minute)
		for _, node := range nodes {
			testenv.Eventually(t, faultPatience, "the new entry", func() bool { return verdictOn(node, fmt.Sprintf("a@host%d.example", 4+round)) == milter.Reject })
		}
	}
	requests, _ := source.asked()
	expect.Equal(t, "downloads", requests, 1+rounds)
}

// An operator moves in with the lists they have, and has senders checked.
func TestListsAndProofBehindPostfix(t *testing.T) {
	t.Parallel()
	rbldnsd := testenv.StartRbldnsd(t, testenv.Dataset{Zone: "clients.lists.example", Type: "ip4set", Entries: "127.0.0.2\n203.0.113.5"})
	dns := bankDNS(t)
	dns.Break("lists.example", dnstest.Fault{Forward: rbldnsd.Addr})
	node := daemontest.StartBinary(t, settings{"dns.servers": dns.Addr, "dns.timeout": "30s", "rules.starter": "true"})
	postfix, sink := behindPostfix(t, node)
	send := func(ip, sender, message string) int {
		session := postfix.Dial(t, testenv.Client{Addr: ip})
		defer session.Close()
		return session.Send(sender, to(user), message).Code
	}
	hello := letter("hello", "nothing")

	table := writeFile(t, "sender_access", "shop.example\tREJECT go away\ngood.shop.example\tOK\n198.51.100\t550 no\n")
	expect.Text(t, node.Run("", "import", "blocklist", table).Stdout, "3 added", "Postfix access table")
	source := startPublisher(t, hosts(0, 20))
	node.Add("feeds", `{"url":"`+source.URL+`","every":"1s"}`)
	node.Add("dnslists", `{"zone":"clients.lists.example","score":10}`).Has("data.health", `"ok"`)
	expect.Equal(t, "a sender in the access map", send(strangerIP, "a@shop.example", hello), 550)
	expect.Equal(t, "a client in the access map", send(bankIP, bankSender, fromBank("Hello")), 550)
	expect.Equal(t, "a listed client", send("203.0.113.5", stranger, hello), 550)

	source.set(serving("<html><body>Try again later</body></html>"))
	testenv.Eventually(t, faultPatience, "the bad download", func() bool { return node.Get("feeds/1").At("data.last_error") != "" })
	expect.Equal(t, "a sender in the last good list", send(strangerIP, "a@host0.example", hello), 550)
	source.set(serving(hosts(1, 21)))
	testenv.Eventually(t, faultPatience, "the next good download", func() bool { return verdictOn(node, "a@host20.example") == milter.Reject })
	expect.Equal(t, "a sender that the feed has dropped", send(strangerIP, "a@host0.example", hello), 250)
	expect.Equal(t, "the access map's exception", send(strangerIP, "a@good.shop.example", hello), 250)
	sink.Wait(t, 2)

	node.Add("policies", bankPolicy)
	expect.Equal(t, "a forgery", send(strangerIP, bankSender, fromBank("Hello")), 250)
	expect.Text(t, sink.Wait(t, 3)[2].Data, "X-Spam-Flag: YES", "dmarc=fail policy.dmarc=reject")
	expect.Equal(t, "a forgery from the blocked range", send("198.51.100.8", bankSender, fromBank("Hello")), 550)
	expect.Equal(t, "the bank, from the blocked range", send(bankIP, bankSender, fromBank("Hello")), 250)
	genuine := sink.Wait(t, 4)[3].Data
	expect.Text(t, genuine, "dmarc=pass")
	expect.NoText(t, genuine, "X-Spam-Flag")
}

func TestAFeedThatKeepsFailingIsReported(t *testing.T) {
	t.Parallel()
	var clock daemontest.Clock
	node, source := daemontest.New(t, nil), startPublisher(t, hosts(0, 3))
	node.Now = clock.Now
	node.Start()
	becomes := func(up string) {
		t.Helper()
		testenv.Eventually(t, 20*time.Second, "the part feeds to be "+up, func() bool {
			return strings.Contains(node.Do(http.MethodGet, "/metrics", "").Body, `mailkeep_part_up{part="feeds"} `+up)
		})
	}
	node.Add("feeds", `{"url":"`+source.URL+`/list.txt","every":"12h"}`)
	source.set(failing)
	clock.Advance(14 * time.Hour)
	becomes("0")
	ready := node.Do(http.MethodGet, "/readyz", "").Expect(http.StatusOK).Has("status", `"degraded"`, "causes.0.part", `"feeds"`)
	expect.NoText(t, ready.Body, "127.0.0.1", "list.txt")

	source.set(serving(hosts(0, 3)))
	clock.Advance(time.Hour)
	becomes("1")
}
