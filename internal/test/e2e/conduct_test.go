package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

const officeIP = "10.1.0.7"

// newInstall returns the settings of a site with the starter rules.
func newInstall(more settings) settings {
	all := settings{"rules.starter": "true", "site.domains": "example.com", "site.networks": "10.1.0.0/16"}
	maps.Copy(all, more)
	return all
}

// startCounting starts a node whose counts of new people are the same in every run.
func startCounting(t *testing.T, node *daemontest.Node) *daemontest.Node {
	t.Helper()
	storetest.FixHashKey(t, node.Settings["db"], node.DataDir)
	node.Start()
	return node
}

// people returns n addresses at another site.
func people(name string, n int) (addresses []string) {
	for i := range n {
		addresses = append(addresses, fmt.Sprintf("%s%d@example.net", name, i))
	}
	return addresses
}

func ownLetter(body string) string { return letter("Hello", body, "From: "+user) }

// reach writes to each person through the milter alone, and returns how many messages were taken.
func reach(node *daemontest.Node, client milterclient.Client, addresses []string) (taken int) {
	for _, address := range addresses {
		if node.Send(client, user, to(address), ownLetter("Hello")).Action == milter.Accept {
			taken++
		}
	}
	return taken
}

func loginAt(name, ip string) milterclient.Client { return milterclient.Client{IP: ip, Login: name} }

// throttleOf waits until a sender is throttled, and returns its row of usage.
func throttleOf(node *daemontest.Node, key, value string) daemontest.Reply {
	return node.WaitFor("usage?throttled=1&key="+key+"&value="+value, 1)
}

func releaseSender(node *daemontest.Node, key, value string) {
	node.Do(http.MethodDelete, "/api/mail/usage?key="+key+"&value="+value, "").Expect(http.StatusOK)
}

func TestEachSignalStopsAThiefBehindPostfix(t *testing.T) {
	t.Parallel()
	owner := testenv.StartSink(t)
	node := startCounting(t, daemontest.NewBinary(t, newInstall(settings{"notify.smtp": owner.Addr, "notify.from": abuseDesk, "conduct.shared_networks": "32.0.0.0/4"})))
	node.Add("badwords", lottery)
	node.Add("webhooks", `{"url":"http://`+testenv.FreeAddr(t)+`/","secret":"a secret of some length","events":["sender_throttled"]}`)
	postfix := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: node.Milter, LocalCleanup: true, Settings: map[string]string{
		"internal_mail_filter_classes": "bounce",
		"transport_maps":               "regexp:{{/^dead/ error:5.1.1 No such user}, {/^full/ error:5.2.2 Mailbox full}}",
		// Postfix would refuse by itself what its error transport gets, and these are to bounce.
		"smtpd_reject_unlisted_recipient": "no",
		"smtpd_recipient_restrictions":    "check_recipient_access regexp:{{/^nobody/ 550 5.1.1 User unknown}}",
	}})
	send := func(client testenv.Client, recipients []string, body string) testenv.Result {
		session := postfix.Dial(t, client)
		defer session.Close()
		return session.Send(user, recipients, ownLetter(body))
	}
	oneByOne := func(client testenv.Client, addresses []string, body string) (taken int) {
		session := postfix.Dial(t, client)
		defer session.Close()
		for _, address := range addresses {
			if session.Send(user, to(address), ownLetter(body)).Code == 250 {
				taken++
			}
		}
		return taken
	}
	as := func(login string) testenv.Client { return testenv.Client{Addr: strangerIP, Login: login} }
	stopped := 0
	expectStop := func(key, value, signal, figures string) {
		t.Helper()
		stopped++
		expect.Text(t, throttleOf(node, key, value).Has("data.0.throttle.cause", `"`+signal+`"`).At("data.0.throttle.reason"), "throttled for 1h", figures)
	}

	expect.Equal(t, "a burst reaches", oneByOne(as("ann@example.com"), people("a", 55), "Hello"), 50)
	expectStop("login", "ann@example.com", "new_recipients", "51 new recipients within 1h, and new_recipients allows 50")
	refusal := send(as("ann@example.com"), to("a1@example.net"), "Hello")
	expect.Text(t, fmt.Sprint(refusal.Code, " ", refusal.Text), "451 4.7.1", "no mail until", "after unusual sending")
	expect.Equal(t, "who is notified", strings.Join(owner.Wait(t, 1)[0].To, " "), "ann@example.com")
	expect.Text(t, node.Do(http.MethodGet, "/api/v1/tickets", "").Has("data.#", "1").At("data.0.notes.0.text"), "51 new recipients")

	expect.Equal(t, "two Bcc lists", fmt.Sprint(send(as("bcc"), people("b", 40), "Hello").Code, send(as("bcc"), people("c", 40), "Hello").Code), "250 451")
	expectStop("login", "bcc", "new_recipients", "80 new recipients")

	expect.Equal(t, "a client reaches", oneByOne(testenv.Client{Addr: officeIP}, people("d", 55), "Hello"), 50)
	expectStop("ip", officeIP, "new_recipients", "The client "+officeIP)
	expect.Equal(t, "a login at that client", send(testenv.Client{Addr: officeIP, Login: "colleague"}, people("d", 45), "Hello").Code, 250)

	postfix.SendmailAs(t, 33, user, people("e", 60), ownLetter("Hello"))
	expectStop("program", "33", "new_recipients", "The program with uid 33")
	postfix.SendmailAs(t, 34, user, people("e", 45), ownLetter("Hello"))
	node.WaitFor("usage?key=program&value=34", 2).Has("data.0.used", "45", "data.0.max", "300")
	expect.Equal(t, "messages on hold", len(postfix.HoldQueue()), 1)
	node.WaitFor("held?program=33", 1)
	expect.Text(t, node.Run("", "sender", "show", "--program", "33").Stdout, "quarantine")

	for i := range 12 {
		send(testenv.Client{Addr: fmt.Sprintf("%d.7.7.7", 50+i), Login: "roamer"}, people("f", 1), "Hello")
		send(testenv.Client{Addr: fmt.Sprintf("35.%d.7.7", i), Login: "webmail"}, people("f", 1), "Hello")
		send(testenv.Client{Addr: fmt.Sprintf("198.51.%d.7", i), Login: "phone"}, people("f", 1), "Hello")
	}
	expectStop("login", "roamer", "many_networks", "11 new networks")

	expect.Text(t, node.Get("signals/unknown_recipients").At("data.blind"), "internal_mail_filter_classes = bounce")
	send(as("unlucky"), people("full", 30), "Hello")
	send(as("oldlist"), append(people("dead", 22), people("g", 22)...), "Hello")
	expectStop("login", "oldlist", "unknown_recipients", "addresses that do not exist")
	node.Get("signals/unknown_recipients").Has("data.blind", `""`)
	send(as("guesser"), people("nobody", 21), "Hello")
	expectStop("login", "guesser", "unknown_recipients", "21 addresses that do not exist")

	expect.Equal(t, "spam that is taken", oneByOne(as("spammer"), people("h", 11), "lottery"), 0)
	expectStop("login", "spammer", "refused_content", "11 of its messages were refused")

	expect.Equal(t, "a stranger reaches", oneByOne(testenv.Client{Addr: strangerIP}, append(people("nobody", 25), people("i", 55)...), "Hello"), 55)
	node.Get("usage?throttled=1").Has("meta.total", fmt.Sprint(stopped))
	node.Get("deliveries?webhook_id=1").Has("meta.total", fmt.Sprint(stopped))
}

func TestAStopEndsRepeatsAndIsReleased(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		var clock daemontest.Clock
		node := daemontest.New(t, newInstall(database))
		node.Now = clock.Now
		startCounting(t, node)
		ann := loginAt("ann@example.com", strangerIP)
		expect.Equal(t, "before a restart", reach(node, ann, people("a", 30)), 30)
		node.Stop()
		node.Start()
		expect.Equal(t, "the same people and more, after it", reach(node, ann, people("a", 60)), 50)
		expect.Text(t, throttleOf(node, "login", ann.Login).At("data.0.throttle.reason"), "for 1h")

		clock.Advance(time.Hour + time.Minute)
		node.Get("usage?throttled=1").Has("meta.total", "0")
		expect.Equal(t, "after the hour", reach(node, ann, people("b", 55)), 50)
		expect.Text(t, throttleOf(node, "login", ann.Login).At("data.0.throttle.reason"), "for 4h")

		releaseSender(node, "login", ann.Login)
		expect.Equal(t, "after a release", reach(node, ann, people("c", 45)), 45)
		expect.Equal(t, "its usual people", reach(node, ann, people("a", 50)), 50)

		node.Do(http.MethodGet, "/api/v1/gdpr/anonymize/"+ann.Login, "").Expect(http.StatusOK)
		expect.Equal(t, "once its record is erased", reach(node, ann, append(people("a", 50), people("b", 5)...)), 50)
	})
}

func TestAReleaseLetsALongListThrough(t *testing.T) {
	t.Parallel()
	node := startCounting(t, daemontest.New(t, newInstall(settings{"redis": testenv.StartRedis(t).URL})))
	ann := loginAt("ann@example.com", strangerIP)
	invite := func() milter.Action { return node.Send(ann, user, people("guest", 80), ownLetter("Party")).Action }
	expect.Equal(t, "at first, it passes", invite() == milter.Accept, false)
	expect.Text(t, throttleOf(node, "login", ann.Login).At("data.0.throttle.reason"), "a release lets it through")
	released := node.Do(http.MethodDelete, "/api/mail/usage?key=login&value="+ann.Login, "")
	expect.Text(t, released.At("warnings.0"), "passes when it is sent again")
	expect.Equal(t, "after the release", invite(), milter.Accept)
}

func TestNodesShareASendersRecord(t *testing.T) {
	t.Parallel()
	database := testenv.StartMariaDB(t)
	shared := newInstall(settings{"db": database.NewDatabase(t), "redis": testenv.StartRedis(t).URL})
	a, b := startCounting(t, daemontest.New(t, shared)), daemontest.Start(t, shared)
	var thief milterclient.Client
	reached := whileSharing(t, []*daemontest.Node{a, b}, func(attempt int) (n int) {
		thief = loginAt(fmt.Sprint("thief", attempt), strangerIP)
		for i, address := range people("a", 70) {
			n += reach([]*daemontest.Node{a, b}[i%2], thief, to(address))
		}
		return n
	})
	expect.Equal(t, "reached by way of both nodes", reached, 50)
	throttleOf(a, "login", thief.Login)
	throttleOf(b, "login", thief.Login)
	releaseSender(a, "login", thief.Login)
	testenv.Eventually(t, faultPatience, "the release to reach the other node", func() bool { return reach(b, thief, people("a", 1)) == 1 })
	expect.Equal(t, "people known from both nodes, and new ones", reach(b, thief, people("a", 95)), 95)

	// The same uid is another program on each host.
	a.Add("limits", `{"key":"program","match":"33","max":2,"window":"1h"}`)
	awaitSameRules(t, a, b)
	run := func(node *daemontest.Node) milter.Action {
		return node.Send(milterclient.Client{Local: true, DaemonName: "mailkeep-local"}, user, to(stranger), "X-Mailkeep-Uid: 33\r\n"+ownLetter("Hello")).Action
	}
	expect.Equal(t, "a program on two nodes", fmt.Sprint(run(a), run(b), run(a), run(b), run(a)), "accept accept accept accept quarantine")
	releaseSender(b, "program", "33")
	testenv.Eventually(t, faultPatience, "the reset to reach the other node", func() bool { return run(a) == milter.Accept })
}

func TestWatchedConductStopsNobody(t *testing.T) {
	t.Parallel()
	for name, prepare := range map[string]func(*daemontest.Node){
		"shadow": func(n *daemontest.Node) {
			n.Do(http.MethodPut, "/api/mail/signals/new_recipients", `{"shadow":1}`).Expect(http.StatusOK)
		},
		"observed": func(n *daemontest.Node) { n.Add("policies", `{"match":"ann","applies_to":"login","mode":"observe"}`) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			node := startCounting(t, daemontest.New(t, newInstall(nil)))
			prepare(node)
			expect.Equal(t, "reached", reach(node, loginAt("ann", strangerIP), people("a", 70)), 70)
			testenv.Eventually(t, faultPatience, "the audit entry and the hit", func() bool {
				return strings.Contains(node.Get("audit?object=signal").Body, "The login ann would be throttled") &&
					node.Get("signals/new_recipients").At("data.hit_count") == "1"
			})
			node.Get("usage?throttled=1").Has("meta.total", "0")
		})
	}
}

func TestStarterLimitsCoverEveryOwnSender(t *testing.T) {
	t.Parallel()
	node := startCounting(t, daemontest.New(t, newInstall(nil)))
	var colleagues []string
	for i := range 200 {
		colleagues = append(colleagues, fmt.Sprintf("colleague%d@example.com", i))
	}
	twice := func(client milterclient.Client) string {
		send := func() milter.Action { return node.Send(client, user, colleagues, ownLetter("Hello")).Action }
		return fmt.Sprint(send(), send())
	}
	expect.Equal(t, "a client", twice(milterclient.Client{IP: officeIP}), "accept defer")
	expect.Equal(t, "a login at the same address", twice(loginAt("ann", officeIP)), "accept defer")
	expect.Equal(t, "a stranger", twice(milterclient.Client{IP: strangerIP}), "accept accept")
	node.Get("signals/new_recipients").Has("data.blind", `""`)
	expect.Equal(t, "a program", twice(milterclient.Client{Local: true}), "accept quarantine")
	testenv.Eventually(t, faultPatience, "the signal to say that it is blind", func() bool {
		return strings.Contains(node.Get("signals/new_recipients").At("data.blind"), "master.cf")
	})

	node.Add("limits", `{"key":"ip","match":"10.1.0.8","count":"recipients","max":1000,"window":"1h"}`)
	shop := milterclient.Client{IP: "10.1.0.8"}
	expect.Equal(t, "a client with a limit of its own", node.Send(shop, user, people("a", 400), ownLetter("Hello")).Action, milter.Accept)
}

func TestComplaintsReachProgramsAndClients(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		database["complaints.throttle_after"], database["complaints.throttle_per_hour"] = "2", "1"
		node := startCounting(t, daemontest.New(t, newInstall(database)))
		complainOf := func(name string, client milterclient.Client) {
			for i, reader := range people(name, 2) {
				message := fmt.Sprintf("X-Mailkeep-Uid: 33\r\nMessage-ID: <%s%d@example.com>\r\nTo: %s\r\n", name, i, reader)
				for _, header := range node.Send(client, user, to(reader), message+"\r\nHello\r\n").Added {
					if i == 0 { // the second is traced by its Message-ID
						message = header.Name + ": " + header.Value + "\r\n" + message
					}
				}
				node.Send(milterclient.Client{IP: providerIP}, provider, to(abuseDesk), arfReport("abuse", message, "Source-IP: 203.0.113.7"))
			}
		}
		complainOf("unknown", milterclient.Client{Local: true})
		complainOf("script", milterclient.Client{Local: true, DaemonName: "mailkeep-local"})
		complainOf("printer", milterclient.Client{IP: officeIP})
		expect.Text(t, throttleOf(node, "program", "33").At("data.0.throttle.reason"), "The program with uid 33 is throttled to 1 message an hour")
		throttleOf(node, "ip", officeIP).Has("data.0.throttle.complaints", "[5,6]")
		node.Get("usage?throttled=1").Has("meta.total", "2")
		expect.Equal(t, "under the throttle", reach(node, milterclient.Client{IP: officeIP}, people("a", 3)), 1)

		releaseSender(node, "ip", officeIP)
		node.Get("feedback").Has("data.0.own_client", `"`+officeIP+`"`, "data.0.forgiven", "1", "data.2.program", `"33"`, "data.2.forgiven", "0")
		node.Get("stats").Has("data.complaints_by_login", "[]")
	})
}
