package webhook

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// slackSpacing is the rate that Slack allows an incoming webhook.
const slackSpacing = time.Second

// Handler returns the outbox's handler for event.Kind.
func (s *Service) Handler() outbox.Handler {
	return outbox.Handler{Deliver: s.Deliver, Receiver: s.receiver}
}

// receiver goes by the URL: subscriptions that share one share its pace, and a new one starts afresh.
func (s *Service) receiver(ctx context.Context, queue string) (outbox.Receiver, error) {
	w, err := s.DB.Webhooks.Get(ctx, webhookID(store.Delivery{Kind: event.Kind, Queue: queue}))
	if errors.Is(err, store.ErrNotFound) {
		return outbox.Receiver{}, nil // Deliver fails its events
	}
	receiver := outbox.Receiver{Name: w.URL}
	if w.Format == Slack {
		receiver.Spacing = slackSpacing
	}
	return receiver, err
}

// retryAfter returns the pause that a reply asks for, or 0. See RFC 9110 section 10.2.3.
func retryAfter(reply httpclient.Reply, now time.Time) time.Duration {
	if reply.Status != http.StatusTooManyRequests && reply.Status != http.StatusServiceUnavailable {
		return 0
	}
	value := reply.Header.Get("Retry-After")
	// Some chats send a fraction. The bound only keeps the product from overflowing.
	if seconds, err := strconv.ParseFloat(value, 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, 1e9) * float64(time.Second))
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	if theirs, err := http.ParseTime(reply.Header.Get("Date")); err == nil {
		now = theirs // the two clocks may differ
	}
	return max(until.Sub(now), 0)
}
