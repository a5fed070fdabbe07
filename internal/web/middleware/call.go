package middleware

import (
	"context"
	"encoding/json"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/warning"
)

// Call is one request and its reply.
type Call struct {
	http.ResponseWriter
	Request *http.Request
	// Address is the client's, behind any trusted proxies.
	Address netip.Addr
	// Endpoint is logged. It starts as the route's pattern and never holds a
	// value from the path or the query, where secrets travel.
	Endpoint string
	// Actor is set by Admit.
	Actor access.Actor

	gate     *Gate
	status   int
	routine  bool
	reserved int64 // of the budget for large bodies
}

// Context returns the request's context.
func (c *Call) Context() context.Context { return c.Request.Context() }

// Warnings returns what the reply should say besides its result.
func (c *Call) Warnings() []string { return warning.All(c.Context()) }

// Bearer returns the token in the Authorization header, with or without its scheme.
func (c *Call) Bearer() string {
	value := strings.TrimSpace(c.Request.Header.Get("Authorization"))
	if scheme, token, _ := strings.Cut(value, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return value
}

// Admit sets Actor to the holder of a secret, and charges them one request.
func (c *Call) Admit(secret string) (err error) {
	if c.Actor, err = c.gate.Auth.Authenticate(c.Context(), secret, c.Address); err != nil {
		return err
	}
	allowance, err := c.gate.Auth.Charge(c.Context(), c.Actor)
	if allowance.Limit > 0 {
		c.Header().Set("X-RateLimit-Limit", strconv.Itoa(allowance.Limit))
		c.Header().Set("X-RateLimit-Remaining", strconv.Itoa(allowance.Remaining))
		c.Header().Set("X-RateLimit-Reset", strconv.FormatInt(allowance.Reset.Unix(), 10))
	}
	return err
}

// AdmitMonitor is Admit for a caller that asks every few seconds, outage or
// not. Nothing is charged, and a success is logged only at the debug level.
func (c *Call) AdmitMonitor(secret string) (err error) {
	c.routine = true
	c.Actor, err = c.gate.Auth.Recall(c.Context(), secret, c.Address)
	return err
}

// Query returns the query's parameters. It fails where net/http would drop one
// that it cannot decode, and so turn a filtered listing into a whole one.
func (c *Call) Query() (url.Values, error) {
	query, err := url.ParseQuery(c.Request.URL.RawQuery)
	if err != nil {
		return nil, Fail(http.StatusBadRequest, "the query cannot be read ("+err.Error()+"); in a value, write % as %25 and ; as %3B")
	}
	return query, nil
}

// BaseURL returns the address of this server as the client knows it.
func (c *Call) BaseURL() string {
	if public := c.gate.Config.PublicURL; public != "" {
		return strings.TrimSuffix(public, "/")
	}
	if c.Request.TLS != nil {
		return "https://" + c.Request.Host
	}
	return "http://" + c.Request.Host
}

// JSON replies with a JSON document.
func (c *Call) JSON(status int, body any) error {
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	// No charset: JSON has none, and one client compares this header as it stands.
	c.Header().Set("Content-Type", "application/json")
	c.WriteHeader(status)
	_, err = c.Write(append(data, '\n'))
	return err
}

// WriteHeader notes the status for the log.
func (c *Call) WriteHeader(status int) {
	c.status = status
	c.ResponseWriter.WriteHeader(status)
}

// Write notes the implied status for the log.
func (c *Call) Write(data []byte) (int, error) {
	if c.status == 0 {
		c.status = http.StatusOK
	}
	return c.ResponseWriter.Write(data)
}

// Unwrap serves http.ResponseController.
func (c *Call) Unwrap() http.ResponseWriter { return c.ResponseWriter }
