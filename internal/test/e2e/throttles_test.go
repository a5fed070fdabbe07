package e2e

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func isTakenFrom(node *daemontest.Node, client milterclient.Client) bool {
	return node.Send(client, user, to("friend@example.net"), letter("Hello", "text")).Action == milter.Accept
}

func TestOperatorsThrottles(t *testing.T) {
	t.Parallel()
	const throttles = "/api/mail/throttles"
	node := daemontest.Start(t, settings{"site.login_domain": "example.com", "site.networks": "203.0.113.0/24", "site.forwarders": "500"})
	ann, printer := milterclient.Client{IP: "198.51.100.1", Login: "Ann"}, milterclient.Client{IP: "203.0.113.8"}

	node.Add("limits", `{"key":"login","match":"ann","exempt":1}`)
	slowed := node.Add("throttles", `{"key":"login","value":"ANN","action":"throttle","per_hour":1}`).Has("data.value", `"ann@example.com"`)
	expect.Text(t, slowed.Raw("warnings"), "Check the spelling")
	expect.Equal(t, "the first message of an exempt login", isTakenFrom(node, ann), true)
	expect.Equal(t, "its second", isTakenFrom(node, ann), false)

	node.Add("throttles", `{"key":"ip","value":"203.0.113.8","action":"suspend","reason":"scans all night"}`)
	expect.Equal(t, "a suspended client's mail", isTakenFrom(node, printer), false)
	node.Get("throttles").Has("meta.total", "2")
	node.Get("throttles?value=ann").Has("meta.total", "1", "data.0.cause", `"operator"`)
	node.Get("throttles?action=suspend&q=NIGHT").Has("meta.total", "1", "data.0.key", `"ip"`)

	node.Do(http.MethodDelete, throttles+"/"+slowed.At("data.id"), "").Expect(http.StatusOK)
	node.Do(http.MethodDelete, throttles+"/"+slowed.At("data.id"), "").Expect(http.StatusNotFound)
	node.Do(http.MethodDelete, "/api/mail/usage?key=ip&value=203.0.113.8", "").Expect(http.StatusOK)
	expect.Equal(t, "mail after the releases", isTakenFrom(node, ann) && isTakenFrom(node, printer), true)

	node.Add("policies", `{"match":"ann","applies_to":"login","mode":"observe"}`)
	expect.Text(t, node.Add("throttles", `{"value":"ann","action":"suspend"}`).Raw("warnings"), "is not stopped, only logged", "queue.socket")
	expect.Equal(t, "an observed login's mail", isTakenFrom(node, ann), true)
	expect.Text(t, node.Add("throttles", `{"value":"ann"}`).Raw("warnings"), "replaces a stricter order")

	for body, want := range map[string]string{
		`{}`:                                              "value is required",
		`{"value":"*"}`:                                   "wildcard",
		`{"key":"domain","value":"example.com"}`:          "key must be",
		`{"key":"ip","value":"203.0.113.0/24"}`:           "not one IP address",
		`{"key":"program","value":500}`:                   "site.forwarders",
		`{"value":"bob","action":"ban"}`:                  "action must be",
		`{"value":"bob","per_hour":-1}`:                   "per_hour must be",
		`{"value":"bob","action":"suspend","per_hour":5}`: "sends nothing",
		`{"value":"bob","expires_at":"2020-01-01"}`:       "must be in the future",
	} {
		expect.Text(t, node.Do(http.MethodPost, throttles, body).Expect(http.StatusBadRequest).At("message"), want)
	}
	reader := node.With(node.Add("tokens", `{"name":"reader"}`).At("data.token"))
	reader.Do(http.MethodPost, throttles, `{"value":"bob"}`).Expect(http.StatusForbidden)
	reader.Get("throttles").Has("meta.total", "1")
}

func TestSenderCommands(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.StartBinary(t, database)
		ann := milterclient.Client{IP: "198.51.100.1", Login: "ann"}
		isTakenFrom(node, ann)
		isTakenFrom(node, milterclient.Client{IP: "198.51.100.2", Login: "Ann"})
		testenv.Eventually(t, 30*time.Second, "the send records", func() bool {
			return strings.Contains(node.Run("", "sender", "show", "ann").Stdout, "2 messages sent")
		})
		expect.Text(t, node.Run("", "sender", "show", "ann", "--json").Stdout, `"throttles":[]`, `"network":"198.51.100.0/24","addresses":2,"messages":2`, "friend@example.net")

		expect.Text(t, node.Run("", "sender", "suspend", "ann", "--reason", "phished", "--for", "2h").Stdout, "The login ann is suspended until")
		testenv.Eventually(t, 30*time.Second, "the suspension", func() bool { return !isTakenFrom(node, ann) })
		expect.Text(t, node.Run("", "sender", "throttle", "--program", "33", "--per-hour", "3").Stdout, "uid 33 is throttled to 3 messages an hour")
		expect.Text(t, node.Run("", "sender", "list").Stdout, "ann", "phished", "program")
		expect.Text(t, node.Run("", "status").Stdout, "2 senders throttled or suspended", "0 messages on hold")
		expect.Text(t, node.Run("", "status", "--json").Stdout, `"throttled_senders":2`, `"held_messages":0`)

		node.Add("limits", `{"key":"login","match":"*","count":"messages","max":100,"window":"1h"}`)
		released := node.Run("", "sender", "release", "ann")
		expect.Text(t, released.Stdout, "is released")
		expect.NoText(t, released.Stderr, "cannot reset")
		testenv.Eventually(t, 30*time.Second, "the release", func() bool { return isTakenFrom(node, ann) })
		again := node.Run("", "sender", "release", "ann")
		expect.Equal(t, "exit code of a second release", again.Code, 1)
		expect.Text(t, again.Stderr, "neither throttled nor suspended")
		node.Add("limits", `{"key":"login","match":"ann","count":"messages","max":2,"window":"1h"}`)
		node.Run("", "sender", "suspend", "ann")
		expect.Text(t, node.Run("", "sender", "release", "ann").Stderr, "of its 2 messages per hour", "cannot reset")
		expect.Text(t, node.Run("", "sender", "suspend", "192.0.2.1").Stderr, "use --ip")
		expect.Text(t, node.Run("", "sender", "suspend").Stderr, "name one sender")
	})
}
