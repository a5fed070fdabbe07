package adminapi

import (
	"encoding/json"
	"net/http"

	"github.com/mailkeep/mailkeep/internal/app"
	"github.com/mailkeep/mailkeep/internal/gate"
	"github.com/mailkeep/mailkeep/internal/health"
)

// registerHealth adds the probes. They need no token, and are not logged: a
// load balancer asks every few seconds.
func registerHealth(mux gate.Mux, services app.Services) {
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		writeReport(w, health.Report{Status: health.OK})
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		writeReport(w, services.Health.Report())
	})
}

func writeReport(w http.ResponseWriter, report health.Report) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	if report.Status == health.Stopping {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	_ = json.NewEncoder(w).Encode(report) // the prober has gone
}
