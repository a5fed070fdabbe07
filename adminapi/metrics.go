package adminapi

import (
	"net/http"

	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

func registerMetrics(mux middleware.Mux, g *middleware.Gate, services services.Services) {
	mux.Handle("GET /metrics", g.Handle(refuseInPlainText, func(call *middleware.Call) error {
		if err := call.AdmitMonitor(call.Bearer()); err != nil {
			return err
		}
		if err := call.Actor.MayRead(); err != nil {
			return err
		}
		services.Metrics.ServeHTTP(call, call.Request)
		return nil
	}))
}

func refuseInPlainText(call *middleware.Call, failure middleware.Failure) {
	if failure.Status == http.StatusUnauthorized {
		call.Header().Set("WWW-Authenticate", "Bearer") // RFC 9110 section 15.5.2
	}
	http.Error(call, failure.Message, failure.Status)
}
