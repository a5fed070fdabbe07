package console

import (
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

// visit is one request of a browser.
type visit struct {
	*middleware.Call
	console *console
	form    *form // the query, until a posted form is read
	status  int
}

func (c *console) newVisit(call *middleware.Call) *visit {
	return &visit{Call: call, console: c, form: &form{Values: call.Request.URL.Query()}, status: http.StatusOK}
}

// id returns the id in the path.
func (v *visit) id() (int64, error) {
	id, err := strconv.ParseInt(v.Request.PathValue("id"), 10, 64)
	if err != nil {
		return 0, store.ErrNotFound
	}
	return id, nil
}

// posted decodes the posted form.
func posted[T any](v *visit) (in T, err error) {
	body, err := v.Body()
	if err != nil {
		return in, err
	}
	if v.form.Values, err = url.ParseQuery(string(body)); err != nil {
		return in, unreadable(err)
	}
	return input.As[T](input.Form(v.form.Values))
}

func unreadable(err error) error {
	return middleware.Fail(http.StatusBadRequest, fmt.Sprintf("the form cannot be read: %v", err))
}

// mistaken reports whether err is about the user's input. If it is, the page that
// is rendered next shows each mistake beside its field.
func (v *visit) mistaken(err error) bool {
	problems := input.ProblemsIn(err)
	if problems != nil {
		v.form.problems, v.status = problems, http.StatusBadRequest
	}
	return problems != nil
}

func (v *visit) redirect(path string) error {
	v.leaveWarnings()
	http.Redirect(v, v.Request, path, http.StatusSeeOther)
	return nil
}

// done ends a change: it leads to the page that the form names as "back", or
// else to fallback, and has that page say what happened.
func (v *visit) done(fallback string, n notice) error {
	v.leaveNotice(n)
	return v.redirect(localPath(v.form.Get("back"), fallback))
}

// localPath returns path if it stays on this server, and otherwise fallback.
// Browsers read a backslash as a slash, and drop tabs and line breaks.
func localPath(path, fallback string) string {
	if !strings.HasPrefix(path, "/") || strings.HasPrefix(path, "//") || strings.ContainsFunc(path, func(r rune) bool { return r <= ' ' || r == '\\' }) {
		return fallback
	}
	return path
}

// attach starts a download.
func (v *visit) attach(name, contentType string) {
	v.Header().Set("Content-Type", contentType)
	v.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
}
