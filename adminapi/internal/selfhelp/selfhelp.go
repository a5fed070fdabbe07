// Package selfhelp serves the page on which a customer reads a ticket, replies
// and marks it resolved. The token in its address is all the sign-in there is.
package selfhelp

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	style string
)

// maxFormSize holds the longest note, however it is encoded.
const maxFormSize = 256 << 10

type site struct {
	desk     *desk.Service
	template *template.Template
	policy   string
}

// page is a ticket or, without one, a failure.
type page struct {
	*desk.Letter
	Style   template.CSS
	Problem string
	Draft   string
}

// Register adds the page to mux.
func Register(mux middleware.Mux, g *middleware.Gate, tickets *desk.Service) {
	sum := sha256.Sum256([]byte(style))
	s := site{
		desk:     tickets,
		template: template.Must(template.New("page").Funcs(template.FuncMap{"lower": strings.ToLower}).Parse(pageSource)),
		policy: "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) +
			"'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
	}
	mux.Handle("GET /ash/collect/{id}/{token}", g.Handle(s.refuse, func(c *middleware.Call) error { return s.show(c, http.StatusOK, page{}) }))
	mux.Handle("POST /ash/collect/{id}/{token}", g.Handle(s.refuse, s.reply))
	mux.Handle("/ash/", g.Handle(s.refuse, func(*middleware.Call) error { return store.ErrNotFound }))
}

func link(c *middleware.Call) (id int64, token string) {
	id, _ = strconv.ParseInt(c.Request.PathValue("id"), 10, 64) // no ticket has the id 0
	return id, c.Request.PathValue("token")
}

func (s site) show(c *middleware.Call, status int, p page) error {
	id, token := link(c)
	letter, err := s.desk.SelfHelp(c.Context(), id, token)
	if err != nil {
		return err
	}
	p.Letter = &letter
	return s.render(c, status, p)
}

func (s site) reply(c *middleware.Call) error {
	body, err := c.BodyUpTo(maxFormSize)
	if err != nil {
		return err
	}
	form, err := url.ParseQuery(string(body))
	if err != nil {
		return middleware.Fail(http.StatusBadRequest, "the form cannot be read")
	}
	id, token := link(c)
	in, err := input.As[desk.ReplyInput](input.Form(form))
	if err == nil {
		err = s.desk.Reply(c.Context(), id, token, in)
	}
	if input.ProblemsIn(err) != nil {
		return s.show(c, http.StatusUnprocessableEntity, page{Problem: err.Error(), Draft: in.Text.Value})
	} else if err != nil {
		return err
	}
	s.protect(c)
	c.Header().Set("Location", strings.TrimSuffix(s.basePath(), "/")+c.Request.URL.EscapedPath())
	c.WriteHeader(http.StatusSeeOther)
	return nil
}

// basePath is what a reverse proxy puts before the page's path.
func (s site) basePath() string {
	public, err := url.Parse(s.desk.Config.HTTP.PublicURL)
	if err != nil {
		return ""
	}
	return public.EscapedPath()
}

func (s site) refuse(c *middleware.Call, failure middleware.Failure) {
	problem := "Please try again later: " + failure.Message + "."
	if failure.Status == http.StatusNotFound {
		problem = "This link leads to no ticket. Check that you have copied all of it, or use the link in our latest mail."
	}
	_ = s.render(c, failure.Status, page{Problem: problem}) // the client has gone
}

func (s site) protect(c *middleware.Call) {
	c.Header().Set("Content-Security-Policy", s.policy)
	c.Header().Set("Referrer-Policy", "no-referrer")
	c.Header().Set("X-Robots-Tag", "noindex, nofollow")
}

func (s site) render(c *middleware.Call, status int, p page) error {
	var html bytes.Buffer
	p.Style = template.CSS(style)
	if err := s.template.Execute(&html, p); err != nil {
		return err
	}
	s.protect(c)
	c.Header().Set("Content-Type", "text/html; charset=utf-8")
	c.WriteHeader(status)
	_, err := html.WriteTo(c)
	return err
}
