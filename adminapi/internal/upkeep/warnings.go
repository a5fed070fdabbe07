package upkeep

import (
	"maps"
	"net/http"
	"net/url"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/warning"
)

// names returns what one of the endpoint's handlers understands.
func (e endpoint) names(h handler) input.Names {
	// A client may send back what it got from a GET, or from the POST.
	op := openapi.Operation{Body: h.body, Replies: map[int]openapi.Content{}}
	maps.Copy(op.Replies, e.post.replies)
	maps.Copy(op.Replies, e.get.replies)
	if h.query != nil {
		op.Parameters = openapi.Query(h.query)
	}
	return op.Names()
}

// warnOfIgnored names whatever the request holds that the handler will not read.
func (c *call) warnOfIgnored(e endpoint, h handler, query url.Values) {
	ctx, method, names := c.Context(), c.Request.Method, e.names(h)
	isAction := method == http.MethodPost && e.actions != nil && c.id != ""

	// These chose the handler.
	query = maps.Clone(query)
	query.Del("id")
	if c.Request.URL.Path == redaxoPath {
		query.Del("rex-api-call")
		query.Del("endpoint")
	}
	if isAction {
		query.Del("action")
	}
	names.CheckQuery(ctx, query)

	takesID := e.noun != "" && (method != http.MethodPost || isAction)
	if c.id != "" && !takesID {
		warning.Add(ctx, "The id %.40q was ignored; this request takes none.", c.id)
	}
	if h.body[openapi.JSONType] != nil {
		names.CheckBody(ctx, c.body)
	} else if h.body == nil && c.Request.ContentLength > int64(len("{}")) {
		warning.Add(ctx, "The body was ignored; this request takes none.")
	}
}
