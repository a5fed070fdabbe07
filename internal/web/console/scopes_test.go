package console_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/milter"
)

func hasAttribute(n *html.Node, name string) bool {
	return slices.ContainsFunc(n.Attr, func(a html.Attribute) bool { return a.Key == name })
}

// button returns the first button with a text or a label, or nil.
func (s screen) button(name string) *html.Node {
	for _, n := range s.elements("button") {
		if textOf(n) == name || attribute(n, "aria-label") == name {
			return n
		}
	}
	return nil
}

// click submits a button's form with its inputs as they stand, and returns the page that follows.
// typed alternates the names and values of other fields.
func (o *operator) click(s screen, name string, typed ...string) screen {
	o.t.Helper()
	button := s.button(name)
	if button == nil || hasAttribute(button, "disabled") {
		o.t.Fatalf("%s has no button %q to click: %.1500s", s.path, name, textOf(s.root))
	}
	form := button
	for form.Data != "form" {
		form = form.Parent
	}
	values := url.Values{}
	for n := range form.Descendants() {
		isSent := n == button || n.Data == "input" && (attribute(n, "type") != "checkbox" || hasAttribute(n, "checked"))
		if isSent && attribute(n, "name") != "" {
			values.Add(attribute(n, "name"), attribute(n, "value"))
		}
	}
	for pair := range slices.Chunk(typed, 2) {
		values.Set(pair[0], pair[1])
	}
	action := attribute(form, "action")
	if hasAttribute(button, "formaction") {
		action = attribute(button, "formaction")
	}
	next := o.request(http.MethodPost, action, urlEncoded, values.Encode())
	if next.Status == http.StatusSeeOther {
		return o.open(next.Header.Get("Location"))
	}
	return next
}

func (s screen) isUnfolded() bool { return hasAttribute(s.elements("details")[0], "open") }

func TestAPolicyIsAddedCheckedAndCarriedOver(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	node.Add("badwords", `{"word":"lottery","severity":"high"}`)
	admin.submit("/rules/policies/new", "match", "a@b@", "score_tag", "-1").blames("match", "one mailbox").blames("score_tag", "from 0")
	admin.change("/rules/policies/new", "match", "office@example.com", "mode", "", "lists", "", "score_reject", "0", "score_tag", "3").
		shows("The recipient office@example.com", "tagged from 3", "not refused by score").lacks("blocks are lifted")
	expect.Equal(t, "refused under the policy", refuses(node, "lottery"), false)
	node.Get("policies/1").Has("data.lists", "null", "data.mode", "null")
	expect.Equal(t, "the control for lists", admin.open("/rules/policies/1").byID("f-lists").Data, "select")

	message := letter("Hello", "lottery")
	admin.upload("/rules/check", "pasted", message, "to", "office@example.com").shows("Would be tagged", "incoming mail", "Policy 1 applies", "spared by a policy")
	admin.upload("/rules/check", "pasted", message, "to", "office@example.com, ann@example.com").shows("Would be refused")
	admin.upload("/rules/check", "pasted", message, "login", "ann", "helo", "laptop").shows("Judged as outgoing mail")

	other, colleague := start(t)
	colleague.upload("/rules/policies/import", "file", admin.open("/rules/policies/export").Body).shows("1 added")
	other.Get("policies/1").Has("data.score_reject", "0", "data.score_tag", "3", "data.score_quarantine", "null")
}

func TestARuleShowsItsScopeAndWhyItCannotApply(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, daemontest.Settings{"site.domains": "example.com"})
	admin := signIn(t, node, node.Token)
	expect.Equal(t, "a new form is unfolded", admin.open("/rules/badwords/new").isUnfolded(), false)
	admin.change("/rules/badwords/new", "word", "casino")
	expect.Equal(t, "a plain rule is unfolded", admin.open("/rules/badwords/1").isUnfolded(), false)
	expect.Equal(t, "a mistake is unfolded", admin.submit("/rules/badwords/new", "word", "a", "expires_at", "soon").isUnfolded(), true)

	admin.change("/rules/badwords/new", "word", ".exe", "name", "programs", "field", "attachment", "direction", "incoming", "only_for", "example.con").
		shows("programs in attachment incoming only for example.con", "not in site.domains")
	expect.Equal(t, "a scoped rule is unfolded", admin.open("/rules/badwords/2").shows("not in site.domains").isUnfolded(), true)
	for _, query := range []string{"field=attachment", "only_for=example.con", "direction=outgoing", "q=programs"} {
		expect.Equal(t, query, admin.open("/rules/badwords?"+query).rows(), 1)
	}
	admin.change("/rules/blocklist/new", "entry", "example.net", "shadow", "1", "direction", "outgoing").shows("example.net outgoing shadow")
	admin.change("/senders/limits/new", "key", "login", "max", "1", "window", "90m", "direction", "incoming").
		shows("1 message per 90 minutes", "It never applies")
}

func TestLimitsDisplaceEachOtherOnlyWhereTheyMeet(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	node.Add("limits", `{"key":"sender","match":"*@example.com","max":5,"window":"1h","direction":"outgoing"}`)
	add := func(match, direction string) screen {
		return admin.change("/senders/limits/new", "key", "sender", "match", match, "max", "1", "window", "1d", "direction", direction)
	}
	add("ann@example.com", "incoming").lacks("no longer hold")
	add("ann@example.org", "outgoing").lacks("no longer hold")
	add("bob@example.com", "outgoing").shows("no longer hold for the outgoing mail of bob@example.com", "5 messages per hour for *@example.com")
}

func TestATokenInALimitIsNeverShown(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	node.Add("limits", `{"key":"header:X-App","match":"`+secret+`","max":5,"window":"1h"}`)
	node.Add("limits", `{"key":"header:X-App","match":"`+secret+`","max":1,"window":"1h"}`).Has("data.id", "1")
	admin.change("/senders/limits/1", "match", model.MaskToken(secret), "max", "1")
	send := func() milter.Action {
		return node.Send(milterclient.Client{Login: "app"}, "app@example.com", []string{"a@example.net"}, "X-App: "+secret+"\r\n"+letter("Hi", "")).Action
	}
	send()
	expect.Equal(t, "the second message", send(), milter.Defer)
	node.WaitFor("threats", 1)
	for _, path := range []string{"limits", "audit", "usage", "threats"} {
		expect.NoText(t, node.Get(path).Body, secret)
	}
	node.Get("limits?q="+secret[:8]).Has("meta.total", "0")
	for _, screens := range crawl(admin) {
		screens[0].lacks(secret)
	}
}

func TestSignalsAreSwitchedAndWeighed(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	node.Add("blocklist", `{"entry":"bad.example.org","type":"domain"}`)
	const warning = "Do not open anything from bad.example.org"
	admin.submit("/rules/signals/blocked_name", "score", "-1").blames("score", "from 0")
	admin.change("/rules/signals/blocked_name", "score", "10").shows("Saved the signal blocked_name", "scores 10").lacks("The upgrade")
	expect.Equal(t, "refused at a score of 10", refuses(node, warning), true)
	shadowed := admin.click(admin.open("/rules/signals"), "Shadow").shows("Put the signal blocked_name in shadow")
	expect.Equal(t, "refused in shadow", refuses(node, warning), false)
	admin.click(shadowed, "Undo")
	expect.Equal(t, "refused after the undo", refuses(node, warning), true)
	admin.change("/rules/signals/foreign_from", "status", "1").shows("silent until site.domains is set")
	admin.get("/rules/signals/none").is(http.StatusNotFound)
}

func TestAddingARuleThatExistsOpensIt(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	for _, c := range []struct{ path, first, again string }{
		{"/rules/badwords", "word=lottery&severity=high", "word=Lottery&severity=medium"},
		{"/rules/blocklist", "entry=bad.example&reason=phishing", "entry=BAD.example."},
		{"/rules/allowlist", "entry=192.0.2.1&trusted=1", "entry=192.0.2.1"},
		{"/rules/policies", "match=example.com&score_tag=3", "match=@example.com&score_tag=9"},
		{"/senders/limits", "key=login&max=300&window=1h", "key=login&max=5&window=60m"},
		{"/rules/feeds", "status=0&every=6h&url=" + node.URL, "status=0&every=1h&url=" + node.URL},
		{"/rules/dnslists", "zone=list.example&checks=client&score=2", "zone=list.example&checks=client&score=9"},
	} {
		admin.request(http.MethodPost, c.path+"/new", urlEncoded, c.first).is(http.StatusSeeOther)
		admin.open(c.path)
		endpoint := c.path[strings.LastIndexByte(c.path, '/')+1:]
		before := node.Get(endpoint).Raw("data")
		again := admin.request(http.MethodPost, c.path+"/new", urlEncoded, c.again).is(http.StatusSeeOther)
		page := c.path + "/" + node.Get(endpoint).At("data.0.id")
		expect.Equal(t, "the page after "+c.again, again.Header.Get("Location"), page)
		admin.open(page).shows("exists already, so nothing was changed").lacks("Saved")
		expect.Equal(t, endpoint, node.Get(endpoint).Raw("data"), before)
	}
}
