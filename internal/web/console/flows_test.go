package console_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func start(t *testing.T) (*daemontest.Node, *operator) {
	t.Helper()
	node := daemontest.Start(t, nil)
	return node, signIn(t, node, node.Token)
}

func refuses(node *daemontest.Node, body string) bool {
	return receive(node, letter("Hello", body)).Action == milter.Reject
}

func TestWhyWasThisMailRefused(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	node.Add("badwords", `{"word":"lottery","severity":"high"}`)
	node.Add("badwords", `{"word":"prize","severity":"high"}`)
	refusal := receive(node, letter("Good news \u202Efdp.exe", "a lottery prize"))
	node.Send(milterclient.Client{IP: "198.51.100.7", Login: "shop"}, "shop@example.org", []string{"client@example.org"}, letter("Other", "lottery"))
	receive(node, letter("Hello", "Hello"))
	node.WaitFor("threats", 2)

	bounce := "host mx.example.com said: " + refusal.Text + " (in reply to end of DATA command)"
	admin.open(admin.get("/find?q="+url.QueryEscape(bounce)).is(http.StatusSeeOther).Header.Get("Location")).
		shows("Good news ‹U+202E›fdp.exe", "Refused", "and it meets 1 more rule. That scores 20, and mail is refused from 10.")

	reference := node.Get("threats?ip=192.0.2.9").At("data.0.reference")
	for query, want := range map[string]int{
		"sender=shop@example.org": 1, "recipient=office@example.com": 1, "subject=good": 1, "login=shop": 1, "ip=192.0.2.9": 1,
		"reference=" + reference: 1, "q=" + reference: 1, "q=example": 2, "from_date=2020-01-01": 2, "to_date=2020-01-01": 0, "action=tag": 0,
	} {
		expect.Equal(t, query, admin.open("/threats?"+query).rows(), want)
	}
	admin.open("/threats?subject=good").shows("lottery+10", "prize+10")
	admin.get("/threats?from_date=yesterday").blames("from_date", "such as 2026-12-31").lacks("Nothing matches")
	admin.awaits("/", "Messages3").shows("Accepted1", "Refused or deferred2", "lottery", "shop@example.org")
	admin.awaits("/rules/badwords/1", "2 hits")
}

func TestBlockingAndAllowingFromAThreat(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	for _, sender := range []string{"news@example.net", "example.net", "192.0.2.9"} {
		admin.change("/threats/block", "entry", sender).shows("Blocked mail from " + sender)
		expect.Equal(t, "refused after blocking "+sender, refuses(node, ""), true)
		admin.change("/threats/allow", "entry", sender).shows("Allowed mail from " + sender)
		expect.Equal(t, "refused after allowing "+sender, refuses(node, ""), false)
		allow := "/rules/allowlist/" + node.Get("allowlist").At("data.0.id")
		admin.awaits(allow, "1 hit,") // once a message, though both the envelope and the header meet it
		admin.change(allow + "/delete")
		admin.change("/rules/blocklist/" + node.Get("blocklist").At("data.0.id") + "/delete")
	}
	admin.change("/threats/block", "entry", "example.com")
	expect.Equal(t, "mail to a domain is refused, since a sender forged it", refuses(node, ""), false)
}

func TestRulesTakeEffectAtOnce(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	for _, step := range []struct {
		path, form string
		refused    bool
	}{
		{"/rules/badwords/new", "word=/lott(o|ery)/i&is_regex=0&severity=high&score=", true},
		{"/rules/badwords/1", "shadow=1", false},
		{"/rules/badwords/1", "shadow=0", true},
		{"/rules/badwords/1", "status=0", false},
		{"/rules/badwords/1", "status=1", true},
		{"/rules/badwords/1", "expires_at=2020-01-01", false},
		{"/rules/badwords/1", "expires_at=2099-01-01", true},
		{"/rules/badwords/1", "score=2", false},
		{"/rules/badwords/1", "score=", true},
		{"/rules/badwords/1/delete", "", false},
		{"/rules/blocklist/new", "entry=example.net&applies_to=&applies_to=sender&expires_at=", true},
		{"/rules/blocklist/1", "expires_at=2020-01-01", false},
		{"/rules/blocklist/1", "expires_at=", true},
		{"/rules/blocklist/1", "applies_to=link", false},
	} {
		admin.request(http.MethodPost, step.path, urlEncoded, step.form).is(http.StatusSeeOther)
		expect.Equal(t, "refused after "+step.path+" "+step.form, refuses(node, "lottery"), step.refused)
	}
}

func TestMistakesStandBesideTheirFields(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	s := admin.submit("/rules/badwords/new", "word", "/**win/", "category", "typed before").blames("word", "")
	expect.Equal(t, "what was typed", attribute(s.byID("f-category"), "value"), "typed before")
	admin.submit("/rules/blocklist/new", "entry", "example.com", "expires_at", "soon").blames("expires_at", "such as 2026-12-31")
	admin.submit("/senders/limits/new", "key", "login", "max", "many").blames("max", "Maximum must be a whole number")
	admin.submit("/desk/contacts/new", "email", "nobody", "account_id", "1").blames("name", "required").blames("email", "address")
	admin.submit("/desk/netblocks/new", "first_ip", "junk").blames("first_ip", "First address must be").blames("contact_id", "Contact is required.")
	admin.submit("/settings/tokens/new", "name", " ").blames("name", "required")
	admin.submit("/settings/webhooks/new", "url", "ftp://example.com").blames("url", "invalid")
	admin.get("/threats?subject=50%").is(http.StatusBadRequest).shows("query cannot be read")
	admin.upload("/rules/check", "pasted", " ").blames("pasted", "Paste some text")
	admin.upload("/rules/check", "pasted", letter("a", "b"), "ip", "junk").blames("ip", "address")
	node.Get("audit").Has("meta.total", "0")
}

func TestImportExportAndCheck(t *testing.T) {
	t.Parallel()
	_, admin := start(t)
	admin.upload("/rules/blocklist/import", "file", "192.0.2.77/24\r\njunk\r\n2001:db8::/32\r\n").shows("2 added", "1 line could not be used", "junk")
	admin.upload("/rules/badwords/import", "pasted", "lottery\n=cmd()", "severity", "high").shows("2 added")
	exported := admin.open("/rules/badwords/export").lacks("\n=cmd")
	admin.upload("/rules/badwords/import", "file", exported.Body).shows("0 added, 0 updated, 2 unchanged")

	admin.upload("/rules/check", "pasted", letter("Lottery", "")).shows("Would be refused", "It has “lottery” in its subject")
	admin.upload("/rules/check", "file", letter("Hello", "")).shows("Would be accepted", "It meets no rule")
	admin.upload("/rules/check", "file", letter("Hello", ""), "ip", "192.0.2.5").shows("Would be refused", "falls under the blocklist entry")
	admin.change("/rules/badwords/new", "word", `/\bwire (?:transfer|payment)\b/i`, "severity", "high")
	admin.upload("/rules/check", "pasted", letter("Wire transfer", "")).shows("matches the pattern “wire (transfer|payment)”")
	admin.open("/threats").shows("No threats so far")
}

func TestPaging(t *testing.T) {
	t.Parallel()
	_, admin := start(t)
	var lines strings.Builder
	for i := range 1020 {
		fmt.Fprintf(&lines, "host%d.example\n", i)
	}
	admin.upload("/rules/blocklist/import", "file", lines.String()).shows("1,020 added")
	for page, want := range map[string]string{"1": "1–50", "2": "51–100", "21": "1,001–1,020", "99999999999": "1,001–1,020", "-3": "1–50", "x": "1–50"} {
		admin.open("/rules/blocklist?page=" + page).shows(want + " of 1,020")
	}
	filtered := admin.open("/rules/blocklist?q=host1&page=2").shows("51–100 of 131")
	expect.Equal(t, "rows", filtered.rows(), 50)
	expect.Equal(t, "the next page keeps the filter", strings.Contains(filtered.Body, `href="?page=3&amp;q=host1"`), true)
	admin.change("/rules/blocklist/1", "status", "0", "back", "/rules/blocklist?page=21").shows("1,001–1,020", "Turn on")
}

func TestSendersAreResetAndExempted(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	admin.change("/senders/limits/new", "key", "login", "match", "*", "max", "1", "window", "1h")
	admin.change("/senders/limits/new", "key", "login", "match", "*", "max", "5", "window", "1d")
	deferred := func() bool { return sendAs(node, "shop").Action == milter.Defer }
	expect.Equal(t, "the first is deferred", deferred(), false)
	expect.Equal(t, "the second is deferred", deferred(), true)
	usage := admin.open("/senders/usage").shows("at its limit", "1 message per hour: 1 used", "5 messages per day: 1 used")
	expect.Equal(t, "rows for one sender", usage.rows(), 1)

	admin.change("/senders/usage/reset", "key", "login", "value", "shop")
	expect.Equal(t, "deferred after a reset", deferred(), false)
	exempt := admin.click(admin.open("/senders/usage"), "Exempt").shows("Saved the exemption of shop", "shop exempt", "not counted")
	expect.Equal(t, "deferred though exempt", deferred(), false)
	for query, rows := range map[string]int{"q=shop": 1, "q=ann": 0, "key=ip": 0, "throttled=1": 0} {
		expect.Equal(t, query, admin.open("/senders/usage?"+query).rows(), rows)
	}
	admin.awaits("/senders/own", "shop exempt")
	ended := admin.click(exempt, "End the exemption")
	expect.Equal(t, "deferred once the exemption has ended", deferred(), true)
	admin.click(ended, "Undo").shows("shop exempt")

	node.WaitFor("threats", 2)
	admin.open("/threats/1").shows("its limit of 1 message per hour.", "An allow does not lift limits")
	for _, screens := range crawl(admin) {
		screens[0].lacks("(1h)", "1 messages", "per 1h", "restricted")
	}
}

func TestWorkAtTheDesk(t *testing.T) {
	t.Parallel()
	node := busyNode(t)
	admin := signIn(t, node, node.Token)

	admin.open("/").shows("1 complaint", hijacked, "throttled to 10 messages an hour")
	admin.open("/desk/complaints/1").shows("Traced to "+hijacked, "Feedback-Type: abuse", "Ticket 1")
	admin.open("/senders/rates").shows(hijacked, "100.0%")
	// A reset would release the login as well, and without a question.
	admin.open("/senders/usage").shows("throttled", "Release").lacks(">Reset<", ">Exempt<")
	admin.change("/senders/usage/release", "key", "login", "value", hijacked).shows("Released " + hijacked)
	node.Get("usage?throttled=1").Has("meta.total", "0")

	admin.submit("/desk/tickets/1/notes", "text", "").blames("text", "required")
	admin.change("/desk/tickets/1/notes", "text", "The password is changed.").shows("internal The password is changed.")
	admin.change("/desk/tickets/1/status", "status_id", "RESOLVED")
	expect.Equal(t, "resolved tickets", admin.open("/desk/tickets?status=RESOLVED").rows(), 1)
	expect.Equal(t, "open tickets", admin.open("/desk/tickets?status=OPEN").rows(), 0)
	admin.change("/desk/review/2/delete").shows("Nothing to review")

	admin.change("/desk/hostnames/1", "status", "IGNORE").shows("Reports of evil.example are ignored")
	expect.Equal(t, "a link to an ignored host is refused", refuses(node, "https://evil.example/"), false)
	admin.change("/desk/hostnames/1", "status", "BANNED").shows("links to evil.example is now refused").lacks(">Ignore<")
	expect.Equal(t, "a link to a banned host is refused", refuses(node, "https://evil.example/"), true)

	admin.change("/desk/contacts/1", "name", "Shop", "token", "").shows("Shop")
	admin.change("/desk/netblocks/1", "last_ip", "192.0.2.127").shows("192.0.2.0 – 192.0.2.127")
	admin.change("/desk/domains/1/delete").shows("No domains yet")

	admin.awaits("/settings/deliveries/1", "502")
	admin.change("/settings/deliveries/1/resend").shows("being sent again")
	admin.open("/settings/audit").shows("Delete domain example.com", "Update contact Shop", "Reset usage "+hijacked)
}

func TestATicketShowsItsOwnerAndMailsThem(t *testing.T) {
	t.Parallel()
	resolver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"subscriber":{"id":"c-1","resolver_data":{"city":%q}},"contract":{"id":"k-7","resolver_data":{"plan":"small"}}}`, markup)
	}))
	t.Cleanup(resolver.Close)
	sink := testenv.StartSink(t)
	node := daemontest.Start(t, daemontest.Settings{"resolver.url": resolver.URL, "notify.smtp": sink.Addr, "notify.from": "abuse@example.com"})
	admin := signIn(t, node, node.Token)
	admin.change("/desk/contacts/new", "reference", "c-1", "name", "Shop", "email", "it@example.com", "enabled", "1", "account_id", "1")
	node.Do(http.MethodPost, "/api/mail/feedback", report(letter("Hello", "Hello"))).Expect(http.StatusCreated)

	admin.awaits("/desk/tickets/1", "Shop").shows("city: "+markup, "plan: small").isInert(node.URL)
	admin.change("/desk/tickets/1/notify").shows("being mailed")
	expect.Equal(t, "who was mailed", sink.Wait(t, 1)[0].To[0], "it@example.com")
}

func TestNewSecretsAreShownOnce(t *testing.T) {
	t.Parallel()
	node, admin := start(t)
	token := textOf(admin.submit("/settings/tokens/new", "name", "graphs", "scope", "read").is(http.StatusOK).byID("secret"))
	node.With(token).Get("badwords")
	key := textOf(admin.submit("/settings/webhooks/new", "url", node.URL, "status", "0").is(http.StatusOK).byID("secret"))
	for _, path := range []string{"/settings/tokens", "/settings/webhooks", "/settings/webhooks/1", "/settings/audit"} {
		admin.open(path).lacks(token, key)
	}
}

func TestAnOutageIsExplained(t *testing.T) {
	t.Parallel()
	server := testenv.StartMariaDB(t)
	node := daemontest.Start(t, daemontest.Settings{"db": server.NewDatabase(t)})
	admin := signIn(t, node, node.Token)
	crawl(admin)
	server.Kill()
	admin.get("/").is(http.StatusServiceUnavailable).shows("The database is not answering", "Mail is still filtered")
	server.Start()
	admin.awaits("/", "Overview")
}

func TestTheOverviewNamesWhatIsUnhealthy(t *testing.T) {
	t.Parallel()
	redis := testenv.StartRedis(t)
	node := daemontest.Start(t, daemontest.Settings{"redis": redis.URL, "rules.starter": "true"})
	redis.Kill()
	sendAs(node, "shop")
	signIn(t, node, node.Token).awaits("/", "Degraded").shows("Redis")
}
