package adminapi

import (
	"net/http"

	"github.com/mailkeep/mailkeep/internal/app"
	"github.com/mailkeep/mailkeep/internal/gate"
)

func registerMetrics(mux gate.Mux, g *gate.Gate, services app.Services) {
	mux.Handle("GET /metrics", g.Handle(refuseInPlainText, func(call *gate.Call) error {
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

func refuseInPlainText(call *gate.Call, failure gate.Failure) {
	if failure.Status == http.StatusUnauthorized {
		call.Header().Set("WWW-Authenticate", "Bearer") // RFC 9110 section 15.5.2
	}
	http.Error(call, failure.Message, failure.Status)
}
