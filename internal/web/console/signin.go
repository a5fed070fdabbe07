package console

import (
	"errors"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
)

const signInPath = "/sign-in"

func (c *console) signInRoutes() {
	c.open("GET "+signInPath, func(v *visit) error { return v.render("signin", nil) })
	c.open("POST "+signInPath, c.signIn)
	c.read("POST /sign-out", c.signOut)
}

// signedIn admits a session that has a right. Pages do not use up the token's
// allowance of API requests.
func signedIn(may func(access.Actor) error, handle handler) handler {
	return func(v *visit) error {
		if err := v.resume(); errors.Is(err, access.ErrNoSession) {
			return v.askToSignIn()
		} else if err != nil {
			return err
		}
		if err := may(v.Actor); err != nil {
			return err
		}
		return handle(v)
	}
}

func (v *visit) resume() (err error) {
	secret := v.cookie(sessionCookie)
	if secret == "" {
		return access.ErrNoSession
	}
	v.Actor, err = v.console.gate.Auth.Resume(v.Context(), secret, v.Address)
	return err
}

func (v *visit) askToSignIn() error {
	if v.cookie(sessionCookie) != "" {
		v.clearCookie(sessionCookie)
		v.leaveNotice(notice{Text: "Your session has ended. Sign in again."})
	}
	if wanted := v.Request.URL.RequestURI(); v.Request.Method == http.MethodGet && wanted != "/" {
		return v.redirect(signInPath + "?back=" + url.QueryEscape(wanted))
	}
	return v.redirect(signInPath)
}

func (c *console) signIn(v *visit) error {
	in, err := posted[struct {
		Token input.Field[string] `field:"token"`
	}](v)
	if err != nil {
		return err
	}
	secret, err := c.gate.Auth.SignIn(v.Context(), strings.TrimSpace(in.Token.Value), v.Address)
	limited, isLimited := errors.AsType[*access.LimitError](err)
	switch {
	case errors.Is(err, access.ErrNoToken):
		return v.refuseSignIn(http.StatusUnauthorized, "enter a token")
	case errors.Is(err, access.ErrUnknownToken):
		return v.refuseSignIn(http.StatusUnauthorized, "this token is unknown, or has been revoked")
	case errors.Is(err, access.ErrForbidden):
		return v.refuseSignIn(http.StatusForbidden, "the console takes an admin or read token of the system account")
	case isLimited:
		v.Header().Set("Retry-After", strconv.Itoa(int(limited.RetryAfter.Seconds())+1))
		wait := plural(max(1, int64(math.Ceil(limited.RetryAfter.Minutes()))), "minute")
		return v.refuseSignIn(http.StatusTooManyRequests, "too many failed sign-ins from this address; try again in "+wait)
	case err != nil:
		return err
	}
	v.setCookie(sessionCookie, secret, access.SessionLifetime)
	return v.redirect(localPath(v.form.Get("back"), "/"))
}

func (v *visit) refuseSignIn(status int, why string) error {
	v.status, v.form.problems = status, input.Problems{{Field: "token", Message: why}}
	return v.render("signin", nil)
}

func (c *console) signOut(v *visit) error {
	if err := c.gate.Auth.SignOut(v.Context(), v.cookie(sessionCookie)); err != nil {
		return err
	}
	v.clearCookie(sessionCookie)
	v.leaveNotice(notice{Text: "You are signed out."})
	return v.redirect(signInPath)
}
