package adminapi_test

import (
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/mailkeep/mailkeep/adminapi"
	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

func TestMain(m *testing.M) {
	openapi3filter.RegisterBodyDecoder("message/rfc822", openapi3filter.FileBodyDecoder)
	openapi3filter.RegisterBodyDecoder("text/html", openapi3filter.FileBodyDecoder)
	m.Run()
}

// contract is a node, and the valid description that it serves.
type contract struct {
	*daemontest.Node
	t *testing.T
	// operations are by a pattern of router, such as "GET /abuse_reports/{id}".
	operations map[string]*routers.Route
	router     *http.ServeMux
}

func newContract(t *testing.T, settings daemontest.Settings) *contract {
	t.Helper()
	c := &contract{Node: daemontest.Start(t, settings), t: t, operations: map[string]*routers.Route{}, router: http.NewServeMux()}
	document, err := openapi3.NewLoader().LoadFromData([]byte(c.With("").Do(http.MethodGet, "/openapi.json", "").Expect(http.StatusOK).Body))
	if err != nil {
		t.Fatal(err)
	}
	if err := document.Validate(t.Context()); err != nil {
		t.Fatal(err)
	}
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			c.operations[method+" "+path] = &routers.Route{Spec: document, Path: path, PathItem: item, Method: method, Operation: operation}
			c.router.Handle(method+" "+path, http.NotFoundHandler())
		}
	}
	return c
}

var wildcard = regexp.MustCompile(`\{(\w+)(\.\.\.)?\}`)

// request is a call, with the operation that describes it.
type request struct {
	*openapi3filter.RequestValidationInput
	body string
}

func (c *contract) request(method, target, body string) request {
	c.t.Helper()
	r := httptest.NewRequestWithContext(c.t.Context(), method, target, strings.NewReader(body))
	c.router.ServeHTTP(httptest.NewRecorder(), r) // sets the pattern and the path's values
	route := c.operations[r.Pattern]
	if route == nil {
		c.t.Fatalf("%s %s is not described", method, target)
	}
	values := map[string]string{}
	for _, match := range wildcard.FindAllStringSubmatch(route.Path, -1) {
		values[match[1]] = r.PathValue(match[1])
	}
	r.Header.Set("Ngrok-Version", "2")
	switch {
	case strings.HasPrefix(body, "{"):
		r.Header.Set("Content-Type", "application/json")
	case strings.HasPrefix(body, "From"):
		r.Header.Set("Content-Type", "message/rfc822")
	case body != "":
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	options := &openapi3filter.Options{IncludeResponseStatus: true, AuthenticationFunc: openapi3filter.NoopAuthenticationFunc}
	return request{&openapi3filter.RequestValidationInput{Request: r, PathParams: values, Route: route, Options: options}, body}
}

// send makes a request, and holds its reply against the description.
func (c *contract) send(token string, r request) daemontest.Reply {
	c.t.Helper()
	method, target := r.Request.Method, r.Request.RequestURI
	reply := c.With(token).Do(method, target, r.body, "Ngrok-Version", "2", "Content-Type", r.Request.Header.Get("Content-Type"))
	err := openapi3filter.ValidateResponse(c.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: r.RequestValidationInput, Options: r.Options,
		Status: reply.Status, Header: reply.Header, Body: io.NopCloser(strings.NewReader(reply.Body)),
	})
	if err != nil {
		c.t.Errorf("%s %s gave %d %.600s\nwhich is not as described: %.200s", method, target, reply.Status, reply.Body, err)
	}
	return reply
}

// withoutEachRequiredField returns a JSON body once for each field that its
// description requires, without that field.
func (r request) withoutEachRequiredField() (bodies []string) {
	var fields map[string]json.RawMessage
	if json.Unmarshal([]byte(r.body), &fields) != nil {
		return nil
	}
	for _, name := range r.Route.Operation.RequestBody.Value.Content.Get("application/json").Schema.Value.Required {
		rest := maps.Clone(fields)
		delete(rest, name)
		body, _ := json.Marshal(rest) // it was JSON
		bodies = append(bodies, string(body))
	}
	return bodies
}

type patterns []string

func (p *patterns) Handle(pattern string, _ http.Handler) { *p = append(*p, pattern) }

func (p *patterns) HandleFunc(pattern string, _ func(http.ResponseWriter, *http.Request)) {
	*p = append(*p, pattern)
}

func TestEveryRouteIsDescribed(t *testing.T) {
	t.Parallel()
	c := newContract(t, nil)
	var served patterns
	adminapi.Register(&served, &middleware.Gate{}, services.Services{Directory: &contacts.Directory{}})
	for _, pattern := range served {
		if strings.HasSuffix(pattern, "/") {
			continue // it words the 404 for all that is below it
		}
		// A route without a method takes any, and one that ends in {name...} takes all below it.
		form := regexp.QuoteMeta(wildcard.ReplaceAllString(strings.TrimSuffix(pattern, "/{$}"), "*$2"))
		form = strings.NewReplacer(`\*\.\.\.`, `.+`, `\*`, `\{\w+\}`).Replace(form)
		if !slices.ContainsFunc(slices.Collect(maps.Keys(c.operations)), regexp.MustCompile(`(^| )`+form+`$`).MatchString) {
			t.Errorf("%s is served, and not described", pattern)
		}
	}

	// Routes that tell methods apart by themselves must refuse all others.
	for _, route := range c.operations {
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			ignoresID := method == http.MethodPost && route.Operation.Tags[0] == "Upkeep" && strings.HasSuffix(route.Path, "{id}")
			if c.operations[method+" "+route.Path] != nil || ignoresID {
				continue
			}
			if reply := c.Do(method, wildcard.ReplaceAllString(route.Path, "1"), "{}", "Ngrok-Version", "2"); reply.Status < http.StatusBadRequest {
				t.Errorf("%s %s gave %d, and is not described", method, route.Path, reply.Status)
			}
		}
	}
}

func TestLimitedRequestsAreAsDescribed(t *testing.T) {
	t.Parallel()
	c := newContract(t, daemontest.Settings{"api.requests_per_hour": "1"})
	c.Get("status")
	for _, target := range []string{"/api/mail/status", "/abuses", "/abuse_reports/abrp_1", "/api/v1/tickets"} {
		c.send(c.Token, c.request(http.MethodGet, target, "")).Expect(http.StatusTooManyRequests)
	}
}
