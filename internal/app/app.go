// Package app lists the operations of a running daemon, for the APIs and the
// console to offer.
package app

import (
	"net/http"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/admin"
	"github.com/mailkeep/mailkeep/internal/complaint"
	"github.com/mailkeep/mailkeep/internal/desk"
	"github.com/mailkeep/mailkeep/internal/directory"
	"github.com/mailkeep/mailkeep/internal/erasure"
	"github.com/mailkeep/mailkeep/internal/health"
	"github.com/mailkeep/mailkeep/internal/hostreport"
	"github.com/mailkeep/mailkeep/internal/webhook"
)

// Services is all that a transport may call.
type Services struct {
	Admin     *admin.Service
	Desk      *desk.Service
	Directory *directory.Directory
	Erasure   *erasure.Service
	Tokens    access.Tokens
	Webhooks  *webhook.Service
	Health    *health.Monitor

	Complaints  *complaint.Service
	HostReports *hostreport.Service
	Metrics     http.Handler
}
