package console

import (
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

const (
	sessionCookie = "mailkeep_session"
	noticeCookie  = "mailkeep_notice"
)

func (v *visit) cookie(name string) string {
	cookie, err := v.Request.Cookie(name)
	if err != nil {
		return ""
	}
	return cookie.Value
}

func (v *visit) setCookie(name, value string, lifetime time.Duration) {
	r := v.Request
	// Behind a proxy that ends TLS, the browser's Origin still tells the scheme.
	secure := r.TLS != nil || strings.HasPrefix(r.Header.Get("Origin"), "https://") || r.Header.Get("X-Forwarded-Proto") == "https"
	http.SetCookie(v, &http.Cookie{
		Name: name, Value: value, Path: "/", MaxAge: int(lifetime.Seconds()),
		HttpOnly: true, Secure: secure, SameSite: http.SameSiteLaxMode,
	})
}

func (v *visit) clearCookie(name string) { v.setCookie(name, "", -time.Second) }

// notice tells what a change did, on the page after it.
type notice struct {
	Text string
	Link string // to what was changed, if it has a page
}

func (v *visit) leaveNotice(n notice) {
	const longest = 250 // characters, so that a cookie holds them however they are escaped
	v.setCookie(noticeCookie, url.Values{"text": {model.Clip(n.Text, longest)}, "link": {n.Link}}.Encode(), time.Minute)
}

func (v *visit) takeNotice() notice {
	values, _ := url.ParseQuery(v.cookie(noticeCookie)) // a garbled one is no notice
	if len(values) > 0 {
		v.clearCookie(noticeCookie)
	}
	return notice{Text: values.Get("text"), Link: localPath(values.Get("link"), "")}
}
