// Package console is the operator's web interface. Its handlers decode a form,
// call one of the operations that the APIs call, and render a template.
//
// Pages work without JavaScript, and load nothing from elsewhere. Text from mail
// only ever reaches them through html/template, and never as a link's target.
package console

import (
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

const contentSecurityPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Mux is what the console needs of an http.ServeMux.
type Mux interface {
	middleware.Mux
	Handler(r *http.Request) (handler http.Handler, pattern string)
}

type console struct {
	services.Services
	mux         Mux
	gate        *middleware.Gate
	postfix     string // the lines for main.cf
	pages       map[string]*template.Template
	crossOrigin *http.CrossOriginProtection
}

// handler answers one request of a browser.
type handler func(*visit) error

// Register adds the console's routes to mux, and takes the paths that no one else does.
func Register(mux Mux, g *middleware.Gate, services services.Services, postfixLines string) {
	c := &console{Services: services, mux: mux, gate: g, postfix: postfixLines, crossOrigin: http.NewCrossOriginProtection()}
	c.pages = parsePages(c.functions(c.serveAssets()))
	if public, err := url.Parse(g.Config.PublicURL); err == nil && public.Host != "" {
		// A proxy may pass on another Host than the one in the browser's Origin.
		_ = c.crossOrigin.AddTrustedOrigin(public.Scheme + "://" + public.Host) // well-formed, as built here
	}
	c.open("/", c.unknown)
	c.signInRoutes()
	c.read("GET /{$}", c.overview)
	c.messageRoutes()
	c.threatRoutes()
	c.heldRoutes()
	c.ruleRoutes()
	c.importRoutes()
	c.dnsListRoutes()
	c.learningRoutes()
	c.senderRoutes()
	c.ticketRoutes()
	c.complaintRoutes()
	c.directoryRoutes()
	c.settingRoutes()
	c.webhookRoutes()
}

// open adds a route that needs no session.
func (c *console) open(pattern string, handle handler) {
	c.mux.Handle(pattern, c.gate.Handle(c.refuse, func(call *middleware.Call) error {
		header := call.Header()
		header.Set("Content-Security-Policy", contentSecurityPolicy)
		header.Set("X-Frame-Options", "DENY")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		if c.crossOrigin.Check(call.Request) != nil {
			return middleware.Fail(http.StatusForbidden, "this form was sent from another site, so nothing was changed")
		}
		if _, err := call.Query(); err != nil {
			return err
		}
		return handle(c.newVisit(call))
	}))
}

// read adds a route that changes nothing.
func (c *console) read(pattern string, handle handler) {
	c.open(pattern, signedIn(access.Actor.MayRead, handle))
}

// write adds a route that makes a change, or offers the form for one.
func (c *console) write(pattern string, handle handler) {
	c.open(pattern, signedIn(access.Actor.MayWrite, handle))
}

// unknown gets all that matches no other route, and so also a known path with
// the wrong method, which the mux would otherwise have answered itself.
func (c *console) unknown(v *visit) error {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
		if _, pattern := c.mux.Handler(&http.Request{Method: method, Host: v.Request.Host, URL: v.Request.URL}); pattern != "/" && pattern != "" {
			allowed = append(allowed, method)
		}
	}
	status := http.StatusNotFound
	if len(allowed) > 0 {
		status = http.StatusMethodNotAllowed
		v.Header().Set("Allow", strings.Join(allowed, ", "))
	}
	if !strings.Contains(v.Request.Header.Get("Accept"), "text/html") {
		http.Error(v, http.StatusText(status), status)
		return nil
	}
	_ = v.resume() // it only decides whether the page has the navigation
	return middleware.Fail(status, "this address does not take such a request")
}

// refuse shows a failure as a page.
func (c *console) refuse(call *middleware.Call, failure middleware.Failure) {
	type problem struct{ Title, Text string }
	shown := problem{"That did not work", sentence(failure.Message)}
	switch failure.Status {
	case http.StatusNotFound:
		shown = problem{"Nothing here", "The address is mistyped, or what it showed has been deleted or has passed its retention."}
	case http.StatusForbidden:
		shown = problem{"Not allowed", sentence(strings.TrimPrefix(failure.Message, access.ErrForbidden.Error()+": "))}
	case http.StatusServiceUnavailable:
		shown = problem{"The database is not answering", "Mail is still filtered with the last rules, and threats and complaints wait on disk. " +
			"The console comes back with the database; no restart is needed."}
	}
	v := c.newVisit(call)
	v.status = failure.Status
	if err := v.render("failure", shown); err != nil {
		c.gate.Log.Debug("cannot show a failure", "error", err)
	}
}
