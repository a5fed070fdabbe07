package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// slowDomain takes no mail, so that what is sent there waits in the queue.
const slowDomain = "slow.example"

func withSlowDomain() testenv.PostfixOptions {
	return testenv.PostfixOptions{LocalCleanup: true, Settings: map[string]string{
		"transport_maps": "inline:{" + slowDomain + "=retry:busy}", "smtpd_reject_unlisted_recipient": "no",
	}}
}

// queue returns the id of a message that stays in the queue.
func (h *mailHost) queue(client testenv.Client) string {
	h.t.Helper()
	session := h.postfix.Dial(h.t, client)
	defer session.Close()
	result := session.Send(user, to("reader@"+slowDomain), letter("Waiting", "Hello"))
	expect.Equal(h.t, "the reply "+result.Text, result.Code, 250)
	return result.QueueID()
}

func (h *mailHost) awaitOnHold(ids ...string) {
	h.t.Helper()
	slices.Sort(ids)
	testenv.Eventually(h.t, 30*time.Second, "the mail to be on hold", func() bool { return slices.Equal(h.postfix.HoldQueue(), ids) })
}

func TestSuspendingHoldsQueuedMailOnEveryNode(t *testing.T) {
	t.Parallel()
	shared := settings{"db": testenv.StartMariaDB(t).NewDatabase(t), "site.login_domain": "example.com"}
	a, b := startMailHost(t, shared, withSlowDomain()), startMailHost(t, shared, withSlowDomain())
	as := func(login string) testenv.Client { return testenv.Client{Addr: strangerIP, Login: login} }
	onA, onB, alsoOnB := a.queue(as("ann")), b.queue(as("Ann@example.com")), b.queue(as("ann"))
	others := []string{a.queue(as("bob")), a.queue(as(""))} // with the same From and client
	a.Add("throttles", `{"key":"login","value":"bob","action":"throttle"}`)

	b.Stop()
	expect.Equal(t, "the exit code", a.Run("", "sender", "suspend", "ann").Code, 0)
	a.awaitOnHold(onA)
	b.Start()
	b.awaitOnHold(onB, alsoOnB)
	a.WaitFor("held?login=ann", 3).Has("data.0.cause", `"suspension"`)

	expect.Text(t, a.Run("", "sender", "release", "ann").Stderr, "stays there")
	a.Do(http.MethodPost, heldPath, `{"login":"ann","status":"deleted"}`).Expect(http.StatusOK).Has("data.messages", "3")
	expect.Equal(t, "messages left on b", len(b.postfix.Queued(t)), 0)
	left := a.postfix.Queued(t)
	expect.Equal(t, "messages left on a", len(left), len(others))
	for _, id := range others {
		expect.Equal(t, "the queue of "+id, left[id], "deferred")
	}
}

func TestSuspendingAProgramOrAClient(t *testing.T) {
	t.Parallel()
	const client = "10.1.0.7"
	h := startMailHost(t, settings{"site.networks": "10.1.0.0/16"}, withSlowDomain())
	for _, uid := range []int{33, 34} {
		h.postfix.SendmailAs(t, uid, user, to("reader@"+slowDomain), letter(fmt.Sprint("From uid ", uid), "Hello"))
	}
	ofClient := h.queue(testenv.Client{Addr: client})
	h.queue(testenv.Client{Addr: client, Login: "ann"})
	h.queue(testenv.Client{Addr: "10.1.0.8"})
	testenv.Eventually(t, 30*time.Second, "Postfix to defer all", func() bool {
		return strings.Count(fmt.Sprint(h.postfix.Queued(t)), "deferred") == 5
	})

	h.Add("throttles", `{"key":"program","value":"33","action":"suspend"}`)
	h.Add("throttles", `{"key":"ip","value":"`+client+`","action":"suspend"}`)
	ofProgram := h.WaitFor("held?program=33", 1)
	expect.Text(t, h.Get("held/"+ofProgram.At("data.0.id")).At("data.content"), "From uid 33")
	h.WaitFor("held?ip="+client, 1)
	h.expectOnHold(ofClient, ofProgram.At("data.0.queue_id"))
}

func TestSuspendingInObserveModeHoldsNothing(t *testing.T) {
	t.Parallel()
	h := startMailHost(t, nil, withSlowDomain())
	h.Add("policies", `{"match":"ann","applies_to":"login","mode":"observe"}`)
	h.queue(testenv.Client{Addr: strangerIP, Login: "ann"})
	enforced := h.queue(testenv.Client{Addr: strangerIP, Login: "bob"})
	for _, login := range []string{"ann", "bob"} {
		h.Add("throttles", `{"value":"`+login+`","action":"suspend"}`)
	}
	h.WaitFor("held", 1)
	h.Stop() // the look at the queue is over
	h.expectOnHold(enforced)
}
