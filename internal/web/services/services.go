// Package services lists the operations of a running daemon, for the APIs and the
// console to offer.
package services

import (
	"net/http"

	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/abuse/erasure"
	"github.com/mailkeep/mailkeep/internal/abuse/hostreport"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/events/webhook"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
)

// Services is all that a transport may call.
type Services struct {
	Admin     *manage.Service
	Desk      *desk.Service
	Directory *contacts.Directory
	Erasure   *erasure.Service
	Tokens    access.Tokens
	Webhooks  *webhook.Service
	Health    *Health

	Complaints  *complaint.Service
	HostReports *hostreport.Service
	Metrics     http.Handler
}
