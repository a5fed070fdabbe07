package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// testEvent is sent on request only, so nobody subscribes to it.
const testEvent event.Name = "test"

// Deliver makes one attempt to post an event to its subscriber.
func (s *Service) Deliver(ctx context.Context, d store.Delivery) error {
	var e event.Body[json.RawMessage]
	if err := d.Decode(&e); err != nil {
		return outbox.Permanent(err)
	}
	w, err := s.DB.Webhooks.Get(ctx, webhookID(d))
	switch {
	case errors.Is(err, store.ErrNotFound):
		return outbox.Permanent(errors.New("the webhook was deleted"))
	case err != nil:
		return err
	case !bool(w.Status) && e.Event != testEvent:
		return outbox.Permanent(errors.New("the webhook is turned off"))
	}

	body := []byte(d.Payload)
	if w.Format == Slack {
		if body, err = slackMessage(e); err != nil {
			return outbox.Permanent(err)
		}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.URL, bytes.NewReader(body))
	if err != nil {
		return outbox.Permanent(errors.New("the URL is malformed")) // err would quote it
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("X-Upkeep-Signature", sign(body, w.Secret))
	request.Header.Set("X-Mailkeep-Event", string(e.Event))
	request.Header.Set("X-Mailkeep-Event-Id", e.ID)
	reply, err := s.Client.Do(request)
	err = judge(reply, err)
	if wait := retryAfter(reply, s.Now()); wait > 0 {
		return outbox.RetryAfter(fmt.Errorf("%w, and asked for a pause of %s", err, wait.Round(time.Second)), wait)
	}
	return err
}

func webhookID(d store.Delivery) int64 {
	if d.Kind != event.Kind {
		return 0
	}
	id, _ := strconv.ParseInt(d.Queue, 10, 64) // written by event.Queue
	return id
}

func sign(body []byte, secret string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(body)
	return hex.EncodeToString(mac.Sum(nil))
}

// judge takes any 2xx for success. Even a 4xx is tried again, since the operator
// may yet mend the secret or the receiver. The reply's text is never kept: it
// may echo the URL.
func judge(reply httpclient.Reply, err error) error {
	if err != nil && !errors.Is(err, httpclient.ErrTooLarge) {
		return err
	}
	status := strings.TrimSpace(fmt.Sprintf("%d %s", reply.Status, http.StatusText(reply.Status)))
	switch reply.Status / 100 {
	case 2:
		return nil
	case 3:
		return fmt.Errorf("the receiver answered %s, and redirects are not followed", status)
	}
	return fmt.Errorf("the receiver answered %s", status)
}
