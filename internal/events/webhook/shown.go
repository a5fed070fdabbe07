package webhook

import (
	"net/url"
	"slices"
	"strings"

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

const hidden = "***"

// shownURL hides the user and the query, and the path if it may be a key.
func shownURL(w store.Webhook) string {
	u, err := url.Parse(w.URL)
	if err != nil || u.Host == "" {
		return ""
	}
	address := u.Scheme + "://"
	if u.User != nil {
		address += hidden + "@"
	}
	address += u.Host
	if path := u.EscapedPath(); w.Format == Slack || slices.ContainsFunc(strings.Split(path, "/"), looksLikeKey) {
		address += "/" + hidden
	} else {
		address += path
	}
	if u.RawQuery != "" {
		address += "?" + hidden
	}
	return address
}

// looksLikeKey tells the keys of chat and automation services from names like
// "mailkeep-receiver.php".
func looksLikeKey(segment string) bool {
	const shortestKey = 16
	return len(segment) >= shortestKey && (strings.ContainsAny(segment, "0123456789") || !strings.ContainsAny(segment, "-_."))
}
