package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// Each file in pages defines "title" and "main", for the frame in templates.
//
//go:embed templates pages static
var files embed.FS

func parsePages(functions template.FuncMap) map[string]*template.Template {
	shared := template.Must(template.New("").Funcs(functions).ParseFS(files, "templates/*.html"))
	pages := map[string]*template.Template{}
	for _, name := range embedded("pages/*.html") {
		pages[strings.TrimSuffix(path.Base(name), ".html")] = template.Must(template.Must(shared.Clone()).ParseFS(files, name))
	}
	return pages
}

func embedded(pattern string) []string {
	names, _ := fs.Glob(files, pattern) // only a malformed pattern fails
	return names
}

// serveAssets adds the static files, and returns the address of each. An address
// changes with the file's content, so browsers may keep it for good.
func (c *console) serveAssets() map[string]string {
	addresses := map[string]string{}
	for _, name := range embedded("static/*") {
		content, _ := files.ReadFile(name) // it was just listed
		sum := sha256.Sum256(content)
		addresses[path.Base(name)] = fmt.Sprintf("/%s?v=%x", name, sum[:6])
		c.mux.Handle("GET /"+name, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
			w.Header().Set("X-Content-Type-Options", "nosniff")
			http.ServeFileFS(w, r, files, name)
		}))
	}
	return addresses
}

// page is what every template is given.
type page struct {
	Data     any
	Form     *form
	Actor    access.Actor
	CanWrite bool
	Notice   notice
	Warnings []string
	Sections []section
	Health   services.HealthReport
	Mode     string
	Score    config.Score
	URL      *url.URL
}

// Here is the page's own address, for a form to come back to.
func (p page) Here() string { return p.URL.RequestURI() }

// Section returns the section that holds the page, if one does.
func (p page) Section() section {
	for _, s := range p.Sections {
		if s.Current {
			return s
		}
	}
	return section{}
}

// render writes a page whole, or not at all.
func (v *visit) render(name string, data any) error {
	c := v.console
	var out bytes.Buffer
	err := c.pages[name].ExecuteTemplate(&out, "frame", page{
		Data: data, Form: v.form, Actor: v.Actor, CanWrite: v.Actor.MayWrite() == nil,
		Notice: v.takeNotice(), Warnings: v.takeWarnings(),
		Sections: navigation(v.Request.URL.Path), Health: c.Health.Report(),
		Mode: c.Config.Mode, Score: c.Config.Score, URL: v.Request.URL,
	})
	if err != nil {
		return err
	}
	v.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.WriteHeader(v.status)
	_, err = out.WriteTo(v)
	return err
}
