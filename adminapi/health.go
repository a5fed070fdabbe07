package adminapi

import (
	"encoding/json"
	"net/http"

	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// registerHealth adds the probes. They need no token, and are not logged: a
// load balancer asks every few seconds.
func registerHealth(mux middleware.Mux, ops services.Services) {
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		writeReport(w, services.HealthReport{Status: services.OK})
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		writeReport(w, ops.Health.Report())
	})
}

func writeReport(w http.ResponseWriter, report services.HealthReport) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	if report.Status == services.Stopping {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	_ = json.NewEncoder(w).Encode(report) // the prober has gone
}
