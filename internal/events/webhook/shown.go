package webhook

import (
	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Webhook is a subscription without its secrets.
type Webhook struct {
	ID   int64  `json:"id"`
	Name string `json:"name"`
	// URL has *** in place of the parts that may be secret.
	URL       string             `json:"url"`
	Events    model.List[string] `json:"events"`
	Format    string             `json:"format"`
	Status    model.Flag         `json:"status"`
	CreatedAt model.Time         `json:"created_at"`
	UpdatedAt model.Time         `json:"updated_at"`
}

func shown(w store.Webhook) Webhook {
	return Webhook{
		ID: w.ID, Name: w.Name, URL: shownURL(w), Events: w.Events, Format: w.Format, Status: w.Status,
		CreatedAt: w.CreatedAt, UpdatedAt: w.UpdatedAt,
	}
}

func shownURL(w store.Webhook) string { return httpclient.ShownURL(w.URL, w.Format == Slack) }
