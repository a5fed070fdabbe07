// Package services lists the operations of a running daemon, for the APIs and the
// console to offer.
package services

import (
	"context"
	"net/http"

	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/abuse/erasure"
	"github.com/mailkeep/mailkeep/internal/abuse/hostreport"
	"github.com/mailkeep/mailkeep/internal/abuse/throttle"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/events/webhook"
	"github.com/mailkeep/mailkeep/internal/mail/feed"
	"github.com/mailkeep/mailkeep/internal/mail/held"
	"github.com/mailkeep/mailkeep/internal/mail/learning"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/messagelog"
	"github.com/mailkeep/mailkeep/internal/mail/stats"
	"github.com/mailkeep/mailkeep/internal/mail/threatlog"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Table is the operations on one kind of row. A service with these methods gets
// its five routes in the API, and its pages in the console, from one line in each.
type Table[Query, In, Row any] interface {
	List(ctx context.Context, q Query, page store.Page) (store.Listing[Row], error)
	Get(ctx context.Context, id int64) (Row, error)
	Create(ctx context.Context, actor access.Actor, in In) (Row, error)
	Update(ctx context.Context, actor access.Actor, id int64, in In) (Row, error)
	Delete(ctx context.Context, actor access.Actor, id int64) error
}

// Services is all that a transport may call.
type Services struct {
	Config config.Config

	Rules    *manage.Service
	Learning *learning.Service
	Feeds    *feed.Service
	Usage    *usage.Service
	Stats    *stats.Service
	Threats  threatlog.Service
	Messages messagelog.Service
	Held     *held.Service
	Audit    access.AuditLog

	Desk      *desk.Service
	Directory *contacts.Directory
	Erasure   *erasure.Service
	Tokens    access.Tokens
	Webhooks  *webhook.Service
	Health    *Health

	Complaints  *complaint.Service
	Throttles   *throttle.Service
	HostReports *hostreport.Service
	Metrics     http.Handler
}
