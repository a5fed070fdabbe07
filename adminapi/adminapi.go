// Package adminapi routes HTTP requests to the APIs that mailkeep speaks, each
// in a package of its own. It holds no policy and no SQL.
package adminapi

import (
	"github.com/mailkeep/mailkeep/adminapi/internal/abuseio"
	"github.com/mailkeep/mailkeep/adminapi/internal/copernica"
	"github.com/mailkeep/mailkeep/adminapi/internal/ngrok"
	"github.com/mailkeep/mailkeep/adminapi/internal/selfhelp"
	"github.com/mailkeep/mailkeep/adminapi/internal/upkeep"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// Register adds the routes of all APIs to mux.
func Register(mux middleware.Mux, g *middleware.Gate, services services.Services) {
	upkeep.Register(mux, g, services)
	copernica.Register(mux, g, services)
	ngrok.Register(mux, g, services)
	abuseio.Register(mux, g, services)
	selfhelp.Register(mux, g, services.Desk)
	registerDescription(mux, g, services)
	registerHealth(mux, services)
	registerMetrics(mux, g, services)
}
