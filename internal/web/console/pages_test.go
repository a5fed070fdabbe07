package console_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/web/console"
)

// crawl follows every link from the overview, and returns the pages by route.
// It opens a few addresses of each route, since the chart alone has dozens.
func crawl(o *operator) map[string][]screen {
	o.t.Helper()
	const enough = 5
	mux := http.NewServeMux()
	for _, route := range console.Routes() {
		mux.Handle(route, http.NotFoundHandler())
	}
	found, queue := map[string][]screen{}, []string{"/"}
	for i := 0; i < len(queue); i++ {
		address, _ := url.Parse(queue[i]) // it was parsed before it was queued
		_, route := mux.Handler(&http.Request{Method: http.MethodGet, URL: address})
		if address.RawQuery != "" && len(found[route]) >= enough {
			continue
		}
		s := o.get(queue[i])
		if s.Status == http.StatusSeeOther { // a search, or a message that has a threat
			s = o.get(s.Header.Get("Location"))
		}
		s.is(http.StatusOK)
		found[route] = append(found[route], s)
		for _, link := range s.elements("a") {
			target, err := address.Parse(attribute(link, "href"))
			if err != nil {
				o.t.Fatal(err)
			}
			if target.Host == "" && !slices.Contains(queue, target.RequestURI()) {
				queue = append(queue, target.RequestURI())
			}
		}
	}
	return found
}

func (s screen) isPage() bool { return strings.HasPrefix(s.Header.Get("Content-Type"), "text/html") }

// isInert expects that nothing on the page runs, loads or leads anywhere but here.
func (s screen) isInert(origin string) {
	s.t.Helper()
	expect.Equal(s.t, s.path+" policy", s.Header.Get("Content-Security-Policy"),
		"default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
	expect.Equal(s.t, s.path+" caching", s.Header.Get("Cache-Control"), "no-store")
	expect.Equal(s.t, s.path+" sniffing", s.Header.Get("X-Content-Type-Options"), "nosniff")
	if !s.isPage() {
		expect.Equal(s.t, s.path+" is a download", strings.HasPrefix(s.Header.Get("Content-Disposition"), "attachment"), true)
		return
	}
	s.lacks("<i>sales", "<i>fraud", "<i>helo", `"<i>"`, "<img>", "ZgotmplZ")
	for _, element := range s.elements() {
		for _, a := range element.Attr {
			isAddress := slices.Contains([]string{"href", "src", "action", "formaction"}, a.Key)
			address, err := url.Parse(strings.TrimPrefix(a.Val, origin))
			if strings.HasPrefix(a.Key, "on") || a.Key == "style" || isAddress && (err != nil || address.Scheme != "" || address.Host != "") {
				s.t.Errorf("%s has <%s %s=%q>", s.path, element.Data, a.Key, a.Val)
			}
		}
	}
}

// isAccessible expects one heading, unique ids, and a name for each control.
func (s screen) isAccessible() {
	s.t.Helper()
	expect.Equal(s.t, s.path+" headings", len(s.elements("h1")), 1)
	ids, labelled := map[string]bool{}, map[string]bool{}
	for _, element := range s.elements() {
		if id := attribute(element, "id"); ids[id] {
			s.t.Errorf("%s has #%s twice", s.path, id)
		} else if id != "" {
			ids[id] = true
		}
		if name := attribute(element, "for"); name != "" {
			labelled[name] = true
		}
	}
	hasName := func(n *html.Node) bool {
		return labelled[attribute(n, "id")] || n.Parent.Data == "label" || attribute(n, "aria-label") != ""
	}
	for _, control := range s.elements("input", "select", "textarea") {
		if attribute(control, "type") != "hidden" && !hasName(control) {
			s.t.Errorf("%s has no label for %s", s.path, attribute(control, "name"))
		}
	}
}

func TestEveryPageShowsMarkupAsText(t *testing.T) {
	t.Parallel()
	node := busyNode(t)
	admin := signIn(t, node, node.Token)
	pages := crawl(admin)
	for _, screens := range pages {
		for _, s := range screens {
			s.lacks(secret).isInert(node.URL)
			if s.isPage() {
				s.isAccessible()
			}
		}
	}
	for _, route := range console.Routes() {
		unlinked := slices.Contains([]string{"GET /sign-in", "GET /find"}, route) || strings.HasPrefix(route, "GET /static/")
		if strings.HasPrefix(route, "GET ") && !unlinked && pages[route] == nil {
			t.Errorf("no link leads to %s", route)
		}
	}
	for _, path := range []string{
		"/threats", "/threats/1", "/rules/badwords", "/rules/blocklist", "/desk/complaints/1", "/desk/review/2", "/desk/tickets/1", "/settings/tokens",
	} {
		admin.open(path).shows(markup)
	}
	admin.open("/desk/hostnames").shows("hxxps://evil[.]example/")

	query := url.QueryEscape(markup)
	admin.open("/threats?q=" + query + "&page=" + query).isInert(node.URL)
	admin.get("/threats/" + url.PathEscape(markup)).is(http.StatusNotFound).isInert(node.URL)
	admin.open("/sign-in?back=" + query).isInert(node.URL)
	admin.submit("/rules/blocklist/new", "entry", markup).is(http.StatusBadRequest).isInert(node.URL)
	admin.upload("/rules/blocklist/import", "pasted", markup).is(http.StatusOK).isInert(node.URL)
	admin.upload("/rules/check", "pasted", letter(markup, "lottery")).is(http.StatusOK).isInert(node.URL)

	t.Run("a read token is offered no change, and shown no secret", func(t *testing.T) {
		_, token := newToken(node, "read")
		for _, screens := range crawl(signIn(t, node, token)) {
			for _, s := range screens {
				s.lacks(secret, "/ash/collect/")
				for _, button := range s.elements("button") {
					if !slices.Contains([]string{"Sign out", "Filter", "Check"}, textOf(button)) {
						t.Errorf("%s has the button %q", s.path, textOf(button))
					}
				}
			}
		}
	})
}

func TestAFreshConsoleSaysWhatToDo(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	admin := signIn(t, node, node.Token)
	admin.open("/").shows("No mail has come through yet", "smtpd_milters = inet:"+node.Milter)
	for route, screens := range crawl(admin) {
		s := screens[0]
		if isListing := s.isPage() && route != "GET /{$}" && !strings.Contains(s.Body, `class="card sheet"`); isListing && s.rows() == 0 {
			expect.Equal(t, route+" has an empty state", len(s.elements("h2")), 1)
		}
	}
	admin.open("/threats?q=nothing").shows("Nothing matches", "Mail that met no rule is under All mail")
	admin.get("/nowhere").is(http.StatusNotFound).shows("Nothing here", "Sign out")
	expect.Equal(t, "methods", admin.get("/sign-out").is(http.StatusMethodNotAllowed).Header.Get("Allow"), "POST")
}
