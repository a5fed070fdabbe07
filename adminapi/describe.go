package adminapi

import (
	"net/http"
	"sync"

	"github.com/mailkeep/mailkeep/adminapi/internal/abuseio"
	"github.com/mailkeep/mailkeep/adminapi/internal/copernica"
	"github.com/mailkeep/mailkeep/adminapi/internal/ngrok"
	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/adminapi/internal/selfhelp"
	"github.com/mailkeep/mailkeep/adminapi/internal/upkeep"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// registerDescription adds /openapi.json. It needs no token, so it tells
// nothing of this installation, not even the program's version.
func registerDescription(mux middleware.Mux, g *middleware.Gate, services services.Services) {
	document := sync.OnceValues(func() ([]byte, error) { return describe(services) })
	mux.Handle("GET /openapi.json", g.Handle(refuseInPlainText, func(call *middleware.Call) error {
		data, err := document()
		if err != nil {
			return err
		}
		call.Header().Set("Content-Type", openapi.JSONType)
		_, err = call.Write(data)
		return err
	}))
}

func describe(services services.Services) ([]byte, error) {
	info := openapi.Info{
		Title: "mailkeep", Version: "1",
		Description: "One kind of token serves all these APIs; `mailkeep token create` makes one. " +
			"The X-RateLimit-Limit, X-RateLimit-Remaining and X-RateLimit-Reset headers of a reply show what is left of its requests. " +
			"503 means that the database is down; mail is still filtered. Times are UTC.",
	}
	return openapi.Build(info,
		upkeep.Describe(services),
		copernica.Describe(),
		ngrok.Describe(),
		abuseio.Describe(),
		selfhelp.Describe(),
		describeMetrics(),
		describeProbes(),
	)
}

func describeMetrics() openapi.API {
	text := openapi.Content{"text/plain": openapi.Of[string]()}
	return openapi.API{
		Name: "Metrics", Description: "For Prometheus, with a read or admin token. A scrape uses up no requests.",
		Security: []openapi.Scheme{openapi.Bearer}, Failure: text,
		Errors: []int{http.StatusUnauthorized, http.StatusForbidden, http.StatusTooManyRequests, http.StatusInternalServerError, http.StatusServiceUnavailable},
		Operations: []openapi.Operation{{
			Method: http.MethodGet, Path: "/metrics", ID: "getMetrics", Summary: "Get this node's metrics",
			Replies: openapi.OK(text),
		}},
	}
}

func describeProbes() openapi.API {
	report := openapi.JSON(openapi.Of[services.HealthReport]())
	return openapi.API{
		Name: "Node", Description: "What a node tells without a token.",
		Operations: []openapi.Operation{{
			Method: http.MethodGet, Path: "/healthz", ID: "getLiveness", Summary: "See that the process runs",
			Replies: openapi.OK(report),
		}, {
			Method: http.MethodGet, Path: "/readyz", ID: "getReadiness", Summary: "See whether the node takes mail, and what ails it",
			Description: "A degraded node still filters mail, and answers 200. One that is stopping answers 503.",
			Replies:     map[int]openapi.Content{http.StatusOK: report, http.StatusServiceUnavailable: report},
		}, {
			Method: http.MethodGet, Path: "/openapi.json", ID: "getDescription", Summary: "Get this document",
			Replies: openapi.OK(openapi.JSON(&openapi.Schema{Type: "object"})),
		}},
	}
}
