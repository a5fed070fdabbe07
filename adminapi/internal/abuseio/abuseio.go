// Package abuseio speaks the API of AbuseIO 4.
package abuseio

import (
	"bytes"
	"encoding/json"
	"errors"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

const prefix = "/api/v1"

type api struct {
	services.Services
	mux       middleware.Mux
	gate      *middleware.Gate
	described []openapi.Operation
}

// Register adds the routes to mux.
func Register(mux middleware.Mux, g *middleware.Gate, services services.Services) {
	a := api{Services: services, mux: mux, gate: g, described: Describe().Operations}
	a.directoryRoutes()
	a.ticketRoutes()
	mux.Handle(prefix+"/", g.Handle(refuse, func(c *middleware.Call) error {
		if err := a.admit(c); err != nil {
			return err
		}
		return middleware.Fail(http.StatusNotFound, "No such route for this method")
	}))
	version := g.Handle(refuse, func(c *middleware.Call) error { return c.JSON(http.StatusOK, map[string]string{"version": "v1"}) })
	mux.Handle("GET /api/getversioninfo", version)
	mux.Handle("GET /api/getversioninfo/{$}", version)
}

// handle adds a route, with and without a final slash, for the actors that permitted lets in.
func (a api) handle(method, path string, permitted func(access.Actor) error, handler middleware.Handler) {
	a.route(method, path, func(c *middleware.Call) error {
		if err := a.admit(c); err != nil {
			return err
		}
		if err := permitted(c.Actor); err != nil && !c.Actor.IsSystem() {
			return middleware.Fail(http.StatusForbidden, "Access Forbidden, only the system account has access")
		} else if err != nil {
			return err
		}
		return handler(c)
	})
}

func (a api) route(method, path string, handler middleware.Handler) {
	handler = a.warnOfIgnored(method, path, handler)
	for _, end := range []string{"", "/{$}"} {
		a.mux.Handle(method+" "+prefix+path+end, a.gate.Handle(refuse, handler))
	}
}

// admit lets in any token but a ticket's.
func (a api) admit(c *middleware.Call) error {
	peer, err := a.admitPeer(c)
	if err == nil && peer.TicketID != 0 {
		return middleware.Fail(http.StatusForbidden, "Access Forbidden")
	}
	return err
}

func (a api) admitPeer(c *middleware.Call) (desk.Peer, error) {
	if !a.Desk.Config.Tickets.API {
		return desk.Peer{}, middleware.Fail(http.StatusForbidden, "API is disabled")
	}
	secret := strings.TrimSpace(c.Request.Header.Get("X-API-TOKEN"))
	if secret == "" {
		secret = c.Bearer()
	}
	peer, err := a.Desk.PeerHolding(c.Context(), secret)
	if errors.Is(err, store.ErrNotFound) {
		err := c.Admit(secret)
		return desk.Peer{Actor: c.Actor}, err
	} else if err != nil {
		return peer, err
	}
	peer.Address = c.Address
	c.Actor = peer.Actor
	// Each ticket has an allowance of its own, under an id that no token has.
	_, err = a.gate.Auth.Charge(c.Context(), access.Actor{TokenID: -peer.TicketID})
	return peer, err
}

// decode reads a body that is JSON or, as other desks send it, a form.
func decode[T any](c *middleware.Call) (decoded T, err error) {
	body, err := c.Body()
	if err != nil {
		return decoded, err
	}
	var values input.Values
	// curl calls any body a form, unless it is told otherwise.
	mediaType, _, _ := mime.ParseMediaType(c.Request.Header.Get("Content-Type"))
	if text := bytes.TrimLeft(body, "\uFEFF \t\r\n"); len(text) == 0 || mediaType == "application/x-www-form-urlencoded" && text[0] != '{' {
		form, err := url.ParseQuery(string(text))
		if err != nil {
			return decoded, middleware.Fail(http.StatusBadRequest, "The form cannot be read: "+err.Error())
		}
		values = input.Form(form)
	} else if values, err = input.JSON(body); err != nil {
		return decoded, err
	}
	checkBody(c, values)
	return input.As[T](values)
}

// rowID returns the id in the path. What is no number becomes 0, which no row has.
func rowID(c *middleware.Call) int64 {
	id, _ := strconv.ParseInt(c.Request.PathValue("id"), 10, 64)
	return id
}

type envelope struct {
	Data     any      `json:"data"`
	Message  outcome  `json:"message"`
	Warnings []string `json:"warnings,omitempty"`
}

type outcome struct {
	Code     any  `json:"code"`    // text, but for one route a number
	Message  any  `json:"message"` // text, or messages by field
	HTTPCode int  `json:"http_code"`
	Success  bool `json:"success"`
}

func success() outcome {
	return outcome{Code: "SUCCESSFULL", Message: "success", HTTPCode: http.StatusOK, Success: true}
}

func succeed(c *middleware.Call, data any, err error) error {
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, envelope{Data: data, Message: success(), Warnings: c.Warnings()})
}

// stream replies with the list that produce emits, one item at a time. Until
// the first item, an error can still be the reply.
func stream(c *middleware.Call, produce func(emit func(any) error) error) error {
	const opening = `{"data":[`
	encoder, separator := json.NewEncoder(c), opening
	c.Header().Set("Content-Type", "application/json")
	err := produce(func(item any) error {
		if _, err := c.Write([]byte(separator)); err != nil {
			return err
		}
		separator = ","
		return encoder.Encode(item)
	})
	if err != nil || separator == opening {
		return succeed(c, []any{}, err)
	}
	// The rest of an envelope whose data is empty.
	empty, err := json.Marshal(envelope{Data: []any{}, Message: success(), Warnings: c.Warnings()})
	if err == nil {
		_, err = c.Write(append(empty[len(opening):], '\n'))
	}
	return err
}

func refuse(c *middleware.Call, failure middleware.Failure) {
	status, message := failure.Status, any(failure.Message)
	switch cause := failure.Cause; {
	case input.ProblemsIn(cause) != nil:
		status, message = http.StatusUnprocessableEntity, messagesByField(input.ProblemsIn(cause))
	case errors.Is(cause, access.ErrNoToken):
		status, message = http.StatusForbidden, "No api token"
	case errors.Is(cause, access.ErrUnknownToken):
		message = "Unauthorized token"
	case errors.Is(cause, contacts.ErrSystemAccount):
		message = "Can delete the systemaccount" // sic
	case errors.Is(cause, contacts.ErrBrandInUse):
		message = "Can't Delete an active and/or system brand."
	case errors.Is(cause, desk.ErrIncompleteCriterion):
		status, message = http.StatusBadRequest, "Criteria field is missing"
	case errors.Is(cause, desk.ErrNoMatch):
		message = "No matching local ticket found"
	case errors.Is(cause, store.ErrNotFound):
		message = notFound(c)
	}
	refusal := outcome{Code: errorCode(status), Message: message, HTTPCode: status}
	_ = c.JSON(status, envelope{Data: []any{}, Message: refusal, Warnings: c.Warnings()}) // the client has gone
}

func notFound(c *middleware.Call) string {
	switch isBrand := strings.HasPrefix(c.Endpoint, prefix+"/brands"); {
	case isBrand && c.Request.Method == http.MethodDelete:
		return "Brand Not Found"
	case isBrand:
		return "Brand Not Found."
	case strings.HasPrefix(c.Endpoint, prefix+"/users"):
		return "User Not Found."
	}
	return ""
}

func errorCode(status int) string {
	switch {
	case status == http.StatusUnauthorized:
		return "ERR_NOTATHORIZED" // sic
	case status == http.StatusForbidden:
		return "ERR_FORBIDDEN"
	case status == http.StatusNotFound:
		return "ERR_NOTFOUND"
	case status == http.StatusTooManyRequests:
		return "ERR_TOOMANYREQUESTS"
	case status < http.StatusInternalServerError:
		return "ERR_WRONGARGS"
	}
	return "ERR_INTERNALERROR"
}
