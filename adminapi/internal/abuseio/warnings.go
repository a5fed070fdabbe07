package abuseio

import (
	"context"
	"slices"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

type namesKey struct{}

// warnOfIgnored checks a route's query against its description, and leaves the
// description for checkBody.
func (a api) warnOfIgnored(method, path string, handler middleware.Handler) middleware.Handler {
	i := slices.IndexFunc(a.described, func(op openapi.Operation) bool { return op.Method == method && op.Path == prefix+path })
	if i < 0 {
		panic("abuseio: " + method + " " + path + " is not described")
	}
	names := a.described[i].Names()
	return func(c *middleware.Call) error {
		names.CheckQuery(c.Context(), c.Request.URL.Query())
		c.Request = c.Request.WithContext(context.WithValue(c.Context(), namesKey{}, names))
		return handler(c)
	}
}

// checkBody warns of the fields that the route will ignore.
func checkBody(c *middleware.Call, body input.Values) {
	if names, described := c.Context().Value(namesKey{}).(input.Names); described {
		names.CheckBody(c.Context(), body)
	}
}

// checkCriterion warns of a misspelt operator, which would otherwise be taken for "=".
func checkCriterion(c *middleware.Call, criterion input.Values) {
	op := openapi.Operation{Body: openapi.JSON(openapi.Input[desk.CriterionInput]())}
	op.Names().CheckBody(c.Context(), criterion)
}
