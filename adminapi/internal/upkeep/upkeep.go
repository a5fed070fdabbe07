// Package upkeep speaks the Upkeep Mail Security API, and mailkeep's own
// endpoints in the same envelope.
package upkeep

import (
	"cmp"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

const (
	pathPrefix = "/api/mail/"
	redaxoPath = "/redaxo/index.php"
	redaxoCall = "upkeep_mail_security"
)

// endpoint is one name of the API. A zero handler is a method that it lacks.
type endpoint struct {
	noun                        string // as in "Badword not found"
	list, get, post, put, erase handler
	// actions are what a POST without a body does to one row: NAME/N/ACTION, or &action=ACTION.
	actions map[string]handler
	// byName is set where a row has a name in the place of its id.
	byName bool
	// raw is set where the body is a message, not JSON.
	raw bool
	// mayPost replaces the rule that only an admin may post.
	mayPost func(access.Actor) error
	// mayList replaces the rule that only an admin or a read token may read.
	mayList func(access.Actor) error
	// mayGet replaces the rule that a report token gets no row.
	mayGet func(access.Actor) error
}

// handler serves one method of an endpoint, and knows what it takes and gives.
type handler struct {
	serve func(*call) error

	query   *openapi.Schema
	body    openapi.Content
	replies map[int]openapi.Content
}

type call struct {
	*middleware.Call
	noun  string
	id    string
	query input.Values
	body  input.Values
}

// Register adds both spellings of the route to mux.
func Register(mux middleware.Mux, g *middleware.Gate, services services.Services) {
	all := endpoints(services)
	mux.Handle(redaxoPath, g.Handle(refuse, func(c *middleware.Call) error {
		query := c.Request.URL.Query()
		if query.Get("rex-api-call") != redaxoCall {
			return middleware.Fail(http.StatusNotFound, "rex-api-call must be "+redaxoCall)
		}
		return serve(c, all, query.Get("endpoint"), query.Get("id"))
	}))
	mux.Handle(pathPrefix+"{path...}", g.Handle(refuse, func(c *middleware.Call) error {
		name, id, _ := strings.Cut(strings.TrimSuffix(c.Request.PathValue("path"), "/"), "/")
		if id == "" {
			id = c.Request.URL.Query().Get("id")
		}
		return serve(c, all, name, id)
	}))
}

// serve checks a request in Upkeep's order: method, token, query, body, endpoint, id and fields.
func serve(request *middleware.Call, all map[string]endpoint, name, id string) error {
	e, known := all[name]
	if known {
		request.Endpoint = name
	}
	if e.actions != nil && id != "" && request.Request.Method == http.MethodPost {
		var action string
		id, action, _ = strings.Cut(id, "/")
		e.post, e.raw = e.action(cmp.Or(action, request.Request.URL.Query().Get("action"))), true
	}
	c, method := &call{Call: request, noun: e.noun, id: id}, request.Request.Method
	if methods := []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete}; !slices.Contains(methods, method) {
		c.Header().Set("Allow", strings.Join(methods, ", "))
		return middleware.Fail(http.StatusMethodNotAllowed, "Method not allowed")
	}
	if err := c.Admit(c.Bearer()); err != nil {
		return err
	}
	handle, permitted := e.route(method, id != "")
	if err := permitted(c.Actor); err != nil {
		return err
	}
	query, err := c.Query()
	if err != nil {
		return err
	}
	c.query = input.Form(query)
	if (method == http.MethodPost || method == http.MethodPut) && !e.raw {
		body, err := c.Body()
		if err != nil {
			return err
		}
		if c.body, err = input.JSON(body); err != nil {
			return err
		}
	}
	if handle.serve == nil {
		return middleware.Fail(http.StatusBadRequest, "Invalid endpoint")
	}
	c.warnOfIgnored(e, handle, query)
	err = handle.serve(c)
	if errors.Is(err, store.ErrNotFound) {
		return middleware.Fail(http.StatusNotFound, e.noun+" not found")
	}
	return err
}

func (e endpoint) route(method string, hasID bool) (handler, func(access.Actor) error) {
	switch {
	case method == http.MethodGet && hasID && e.mayGet != nil:
		return e.get, e.mayGet
	case method == http.MethodGet && hasID && e.get.serve != nil:
		return e.get, access.Actor.MayRead
	case method == http.MethodGet && e.mayList != nil:
		return e.list, e.mayList
	case method == http.MethodGet:
		return e.list, access.Actor.MayRead
	case method == http.MethodPost && e.mayPost != nil:
		return e.post, e.mayPost
	case method == http.MethodPost:
		return e.post, access.Actor.MayWrite
	case method == http.MethodPut:
		return e.put, access.Actor.MayWrite
	}
	return e.erase, access.Actor.MayWrite
}

func (e endpoint) action(name string) handler {
	if act, known := e.actions[name]; known {
		return act
	}
	return handler{serve: func(*call) error {
		return input.Invalid("action", "action must be %s", strings.Join(slices.Sorted(maps.Keys(e.actions)), " or "))
	}}
}

func (c *call) rowID() (int64, error) {
	id, err := strconv.ParseInt(c.id, 10, 64)
	if err != nil || id < 1 {
		return 0, middleware.Fail(http.StatusBadRequest, "Invalid ID")
	}
	return id, nil
}

type envelope struct {
	Status   string   `json:"status"`
	Message  string   `json:"message,omitempty"`
	Data     any      `json:"data,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

func (c *call) succeed(status int, message string, data any) error {
	return c.JSON(status, envelope{Status: "success", Message: message, Data: data, Warnings: c.Warnings()})
}

func refuse(c *middleware.Call, failure middleware.Failure) {
	message := failure.Message
	switch {
	case failure.Status == http.StatusUnauthorized:
		c.Header().Set("WWW-Authenticate", "Bearer")
		message = "Unauthorized"
	case errors.Is(failure.Cause, input.ErrNotJSON):
		message = "Invalid JSON data"
	case failure.Status >= http.StatusInternalServerError:
		message = "Failed to handle " + c.Endpoint + ": " + message
	}
	_ = c.JSON(failure.Status, envelope{Status: "error", Message: message, Warnings: c.Warnings()}) // the client has gone
}
