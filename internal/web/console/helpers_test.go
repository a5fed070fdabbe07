package console_test

import (
	"bytes"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/html"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const urlEncoded = "application/x-www-form-urlencoded"

// operator uses the console as a browser without JavaScript does.
type operator struct {
	t       *testing.T
	client  daemontest.Client
	cookies map[string]*http.Cookie
	headers []string // names and values, added to each request
}

func stranger(t *testing.T, node *daemontest.Node) *operator {
	return &operator{t: t, client: node.With("").For(t), cookies: map[string]*http.Cookie{}}
}

func signIn(t *testing.T, node *daemontest.Node, token string) *operator {
	t.Helper()
	o := stranger(t, node)
	o.submit("/sign-in", "token", token).Expect(http.StatusSeeOther)
	return o
}

func newToken(node *daemontest.Node, scope string) (id, secret string) {
	reply := node.Add("tokens", `{"name":"`+scope+` token","scope":"`+scope+`"}`)
	return reply.At("data.id"), reply.At("data.token")
}

func (o *operator) with(headers ...string) *operator {
	other := *o
	other.headers = headers
	return &other
}

func (o *operator) request(method, path, contentType, body string) screen {
	o.t.Helper()
	var cookies []string
	for name, cookie := range o.cookies {
		cookies = append(cookies, name+"="+cookie.Value)
	}
	headers := []string{"Accept", "text/html", "Content-Type", contentType, "Cookie", strings.Join(cookies, "; ")}
	reply := o.client.Do(method, path, body, slices.Concat(headers, o.headers)...)
	for _, line := range reply.Header.Values("Set-Cookie") {
		cookie, err := http.ParseSetCookie(line)
		if err != nil {
			o.t.Fatal(err)
		}
		if o.cookies[cookie.Name] = cookie; cookie.MaxAge < 0 {
			delete(o.cookies, cookie.Name)
		}
	}
	root, err := html.Parse(strings.NewReader(reply.Body))
	if err != nil {
		o.t.Fatal(err)
	}
	return screen{Reply: reply, t: o.t, path: path, root: root}
}

func (o *operator) get(path string) screen {
	o.t.Helper()
	return o.request(http.MethodGet, path, "", "")
}

// open gets a page that must be there.
func (o *operator) open(path string) screen {
	o.t.Helper()
	return o.get(path).is(http.StatusOK)
}

// awaits reloads a page until the daemon has caught up.
func (o *operator) awaits(path, text string) (s screen) {
	o.t.Helper()
	testenv.Eventually(o.t, time.Minute, path+" to show "+text, func() bool {
		s = o.get(path)
		return strings.Contains(textOf(s.root), text)
	})
	return s
}

// submit posts a form. fields alternate names and values.
func (o *operator) submit(path string, fields ...string) screen {
	o.t.Helper()
	values := url.Values{}
	for pair := range slices.Chunk(fields, 2) {
		values.Add(pair[0], pair[1])
	}
	return o.request(http.MethodPost, path, urlEncoded, values.Encode())
}

// change posts a form that must succeed, and returns the page that it leads to.
func (o *operator) change(path string, fields ...string) screen {
	o.t.Helper()
	return o.open(o.submit(path, fields...).is(http.StatusSeeOther).Header.Get("Location"))
}

// upload posts a multipart form, in which "file" is a chosen file.
func (o *operator) upload(path string, fields ...string) screen {
	o.t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for pair := range slices.Chunk(fields, 2) { // writing to a buffer cannot fail
		if pair[0] == "file" {
			file, _ := form.CreateFormFile("file", "chosen.txt")
			_, _ = file.Write([]byte(pair[1]))
		} else {
			_ = form.WriteField(pair[0], pair[1])
		}
	}
	form.Close()
	return o.request(http.MethodPost, path, form.FormDataContentType(), body.String())
}

// screen is a reply, read as a page.
type screen struct {
	daemontest.Reply
	t    *testing.T
	path string
	root *html.Node
}

func (s screen) is(status int) screen {
	s.t.Helper()
	if s.Status != status {
		s.t.Fatalf("%s has the status %d, want %d: %.1000s", s.path, s.Status, status, textOf(s.root))
	}
	return s
}

func (s screen) shows(parts ...string) screen {
	s.t.Helper()
	text := textOf(s.root)
	for _, part := range parts {
		if !strings.Contains(text, part) {
			s.t.Errorf("%s does not show %q: %.1500s", s.path, part, text)
		}
	}
	return s
}

func (s screen) lacks(parts ...string) screen {
	s.t.Helper()
	for _, part := range parts {
		if strings.Contains(s.Body, part) {
			s.t.Errorf("%s holds %q", s.path, part)
		}
	}
	return s
}

// blames expects the form again, with a mistake beside one field.
func (s screen) blames(field, why string) screen {
	s.t.Helper()
	if got := textOf(s.is(http.StatusBadRequest).byID("about-" + field)); !strings.Contains(got, why) {
		s.t.Errorf("%s says %q beside %s, want %q", s.path, got, field, why)
	}
	if attribute(s.byID("f-"+field), "aria-invalid") != "true" {
		s.t.Errorf("%s does not mark %s as invalid", s.path, field)
	}
	return s
}

func (s screen) elements(names ...string) (found []*html.Node) {
	for n := range s.root.Descendants() {
		if n.Type == html.ElementNode && (len(names) == 0 || slices.Contains(names, n.Data)) {
			found = append(found, n)
		}
	}
	return found
}

func (s screen) byID(id string) *html.Node {
	s.t.Helper()
	for _, n := range s.elements() {
		if attribute(n, "id") == id {
			return n
		}
	}
	s.t.Fatalf("%s has no #%s: %.1000s", s.path, id, textOf(s.root))
	return nil
}

// rows counts the rows of the page's tables, without their heads.
func (s screen) rows() int { return len(s.elements("tr")) - len(s.elements("thead")) }

func attribute(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

func textOf(n *html.Node) string {
	var text strings.Builder
	for child := range n.Descendants() {
		if child.Type == html.TextNode {
			text.WriteString(child.Data)
		}
	}
	return strings.Join(strings.Fields(text.String()), " ")
}
