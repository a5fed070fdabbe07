package console_test

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/web/console"
)

const sessionCookie = "mailkeep_session"

func (s screen) asksToSignIn() {
	s.t.Helper()
	if target := s.Header.Get("Location"); s.Status != http.StatusSeeOther || !strings.HasPrefix(target, "/sign-in") {
		s.t.Errorf("%s has the status %d and leads to %q, want the sign-in page", s.path, s.Status, target)
	}
}

func TestSessions(t *testing.T) {
	t.Parallel()
	clock := &daemontest.Clock{}
	node := daemontest.New(t, nil)
	node.Now = clock.Now
	node.Start()

	t.Run("the cookie is out of reach of scripts and other sites", func(t *testing.T) {
		cookie := signIn(t, node, " "+node.Token+"\n").cookies[sessionCookie]
		expect.Equal(t, "HttpOnly", cookie.HttpOnly, true)
		expect.Equal(t, "SameSite", cookie.SameSite, http.SameSiteLaxMode)
		expect.Equal(t, "it holds the token", strings.Contains(cookie.Value, node.Token), false)
		node.With(cookie.Value).Do(http.MethodGet, "/api/mail/badwords", "").Expect(http.StatusUnauthorized)
		node.With("").Do(http.MethodGet, "/api/mail/badwords", "", "Cookie", sessionCookie+"="+cookie.Value).Expect(http.StatusUnauthorized)

		proxied := stranger(t, node).with("X-Forwarded-Proto", "https")
		proxied.submit("/sign-in", "token", node.Token)
		expect.Equal(t, "Secure, behind TLS", proxied.cookies[sessionCookie].Secure, true)
	})
	t.Run("signing in leads back, but never to another site", func(t *testing.T) {
		expect.Equal(t, "redirect", stranger(t, node).get("/threats?q=a").Header.Get("Location"), "/sign-in?back=%2Fthreats%3Fq%3Da")
		for back, want := range map[string]string{
			"/threats?q=a": "/threats?q=a", "//evil.example": "/", `/\evil.example`: "/", "/\t/evil.example": "/", "https://evil.example": "/",
		} {
			expect.Equal(t, back, stranger(t, node).submit("/sign-in", "token", node.Token, "back", back).Header.Get("Location"), want)
		}
	})
	t.Run("revoking the token ends it", func(t *testing.T) {
		id, token := newToken(node, "admin")
		o := signIn(t, node, token)
		o.open("/")
		signIn(t, node, node.Token).change("/settings/tokens/" + id + "/revoke").shows("ended its sessions")
		o.get("/").asksToSignIn()
		o.open("/sign-in").shows("Your session has ended")
		o.submit("/sign-in", "token", token).is(http.StatusUnauthorized).shows("revoked").lacks(token)
	})
	t.Run("signing out ends it, also for a copy of the cookie", func(t *testing.T) {
		o, thief := signIn(t, node, node.Token), stranger(t, node)
		maps.Copy(thief.cookies, o.cookies)
		thief.open("/")
		o.change("/sign-out").shows("You are signed out")
		thief.get("/").asksToSignIn()
	})
	t.Run("it ends in time", func(t *testing.T) {
		o := signIn(t, node, node.Token)
		clock.Advance(access.SessionLifetime)
		o.get("/").asksToSignIn()
	})

	o := signIn(t, node, node.Token)
	node.Stop()
	node.Start()
	o.open("/")
	node.Stop()
	node.Settings["admin_token"] = "another-admin-token"
	node.Start()
	o.get("/").asksToSignIn()

	var last screen
	for range 30 {
		last = o.submit("/sign-in", "token", "a guess")
	}
	last.is(http.StatusTooManyRequests).shows("Too many failed sign-ins")
}

func TestEveryRouteIsGuarded(t *testing.T) {
	t.Parallel()
	node := busyNode(t)
	_, readToken := newToken(node, "read")
	admin, reader := signIn(t, node, node.Token), signIn(t, node, readToken)
	changes := node.Get("audit").At("meta.total")

	for _, route := range console.Routes() {
		method, path, _ := strings.Cut(strings.NewReplacer("{id}", "1", "{$}", "").Replace(route), " ")
		if route == "/" || strings.HasPrefix(path, "/static/") {
			continue
		}
		request := func(o *operator) screen {
			return o.request(method, path, urlEncoded, "status=0&entry=example.org&key=login&value=a")
		}
		if method == http.MethodPost {
			request(admin.with("Sec-Fetch-Site", "cross-site")).is(http.StatusForbidden).shows("another site")
			request(admin.with("Sec-Fetch-Site", "same-site")).is(http.StatusForbidden)
			request(admin.with("Origin", "https://evil.example")).is(http.StatusForbidden)
		}
		if path == "/sign-in" {
			continue
		}
		request(stranger(t, node)).asksToSignIn()
		request(stranger(t, node).with("Authorization", "Bearer "+node.Token)).asksToSignIn()
		if method == http.MethodGet {
			request(admin) // the audit log shows below that no link changes anything
		} else if !slices.Contains([]string{"/sign-out", "/rules/check"}, path) {
			request(reader).is(http.StatusForbidden).shows("read scope may not do this")
		}
	}
	expect.Equal(t, "changes in the audit log", node.Get("audit").At("meta.total"), changes)
}

func TestOnlyTokensThatMayReadEverythingSignIn(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	const customerToken = "the-token-of-another-account"
	node.Do(http.MethodPost, "/api/v1/accounts", `{"name":"Customer","brand_id":1,"disabled":false,"token":"`+customerToken+`"}`).Expect(http.StatusOK)
	_, reportToken := newToken(node, "report")
	for _, token := range []string{reportToken, customerToken} {
		o := stranger(t, node)
		o.submit("/sign-in", "token", token).is(http.StatusForbidden).shows("admin or read token of the system account")
		o.get("/desk/tickets").asksToSignIn()
	}
}

func TestAProxyMayPassOnAnotherHost(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, daemontest.Settings{"http.public_url": "https://mailkeep.example.com"})
	stranger(t, node).with("Origin", "https://mailkeep.example.com").submit("/sign-in", "token", node.Token).is(http.StatusSeeOther)
	stranger(t, node).with("Origin", "https://www.example.com").submit("/sign-in", "token", node.Token).is(http.StatusForbidden)
}
