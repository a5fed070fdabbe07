package console

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

const (
	sessionCookie = "mailkeep_session"
	noticeCookie  = "mailkeep_notice"
	warningCookie = "mailkeep_warnings"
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
	Undo undo   // of a change that took one click
}

func (v *visit) leaveNotice(n notice) {
	const longest = 250 // characters, so that a cookie holds them however they are escaped
	values := url.Values{"text": {model.Clip(n.Text, longest)}, "link": {n.Link}, "undo": {n.Undo.encode()}}
	v.setCookie(noticeCookie, values.Encode(), time.Minute)
}

func (v *visit) takeNotice() notice {
	values, _ := url.ParseQuery(v.cookie(noticeCookie)) // a garbled one is no notice
	if len(values) > 0 {
		v.clearCookie(noticeCookie)
	}
	return notice{Text: values.Get("text"), Link: localPath(values.Get("link"), ""), Undo: decodeUndo(values.Get("undo"))}
}

// leaveWarnings keeps the request's warnings for the page that a redirect leads to.
func (v *visit) leaveWarnings() {
	const (
		room    = 3800 // bytes, of the 4096 that a browser keeps of a cookie
		longest = 1000 // characters
	)
	kept := url.Values{}
	for _, sentence := range v.Warnings() {
		fuller := url.Values{"w": append(slices.Clone(kept["w"]), model.Clip(sentence, longest))}
		if len(fuller.Encode()) > room {
			kept.Add("w", "There are more warnings than can be shown.")
			break
		}
		kept = fuller
	}
	if len(kept) > 0 {
		v.setCookie(warningCookie, kept.Encode(), time.Minute)
	}
}

// takeWarnings returns those that a redirect has left, and those of this request.
func (v *visit) takeWarnings() []string {
	left, _ := url.ParseQuery(v.cookie(warningCookie)) // a garbled one has none
	if len(left) > 0 {
		v.clearCookie(warningCookie)
	}
	fresh := slices.DeleteFunc(v.Warnings(), func(sentence string) bool { return slices.Contains(left["w"], sentence) })
	return append(left["w"], fresh...)
}
