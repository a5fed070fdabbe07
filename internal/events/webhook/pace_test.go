package webhook

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestRetryAfterIsRead(t *testing.T) {
	now := time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		status      int
		value, date string
		want        time.Duration
	}{
		{429, "30", "", 30 * time.Second},
		{503, "1.5", "", 1500 * time.Millisecond},
		{429, "Mon, 02 Mar 2026 09:02:00 GMT", "", 2 * time.Minute},
		{429, "Mon, 02 Mar 2026 08:02:00 GMT", "Mon, 02 Mar 2026 08:01:00 GMT", time.Minute},
		{429, "Mon, 02 Mar 2026 08:02:00 GMT", "", 0},
		{429, "99999999999999999999", "", 1e9 * time.Second},
		{429, "-5", "", 0}, {429, "NaN", "", 0}, {429, "", "", 0}, {200, "30", "", 0},
	} {
		reply := httpclient.Reply{Status: c.status, Header: http.Header{"Retry-After": {c.value}, "Date": {c.date}}}
		expect.Equal(t, fmt.Sprint(c), retryAfter(reply, now), c.want)
	}
}

// gapsBetweenPosts has two nodes deliver three events, and returns the times between the posts.
func gapsBetweenPosts(t *testing.T, db *store.Store, format string, answerFirst func(http.ResponseWriter)) (gaps []time.Duration) {
	var mu sync.Mutex
	var posts []time.Time
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		if posts = append(posts, time.Now()); len(posts) == 1 {
			answerFirst(w)
		} else {
			gaps = append(gaps, time.Since(posts[len(posts)-2]))
		}
	}))
	t.Cleanup(receiver.Close)
	s := &Service{DB: db, Now: time.Now, Client: httpclient.NewClient(time.Minute)}
	_, err := s.Create(t.Context(), access.Local("test"), Input{URL: input.Of(receiver.URL), Format: input.Of(format)})
	expect.NoError(t, err)
	var nodes sync.WaitGroup
	t.Cleanup(nodes.Wait)
	for range 2 {
		node := &outbox.Dispatcher{DB: db, Now: time.Now, Log: slog.New(slog.DiscardHandler), Handlers: map[string]outbox.Handler{event.Kind: s.Handler()}}
		nodes.Go(func() { node.Run(t.Context()) })
	}
	list := func(state store.DeliveryState) store.Listing[store.Delivery] {
		found, err := db.Outbox.List(t.Context(), store.DeliveryFilter{State: string(state)}, store.Page{Limit: 1})
		expect.NoError(t, err)
		return found
	}
	for i := range 3 {
		e := event.Event{ID: fmt.Sprint(i), Name: event.MailBlocked, CreatedAt: time.Now(), Data: struct{}{}}
		expect.NoError(t, event.Publish(t.Context(), db, time.Now(), e))
		if i == 0 { // a post that is under way cannot be called back
			testenv.Eventually(t, time.Minute, "the first attempt", func() bool { return list("").Rows[0].Attempts > 0 })
		}
	}
	testenv.Eventually(t, time.Minute, "the deliveries", func() bool { return list(store.DeliveryDone).Total == 3 })
	mu.Lock()
	defer mu.Unlock()
	return gaps
}

func TestAllNodesKeepAReceiversPace(t *testing.T) {
	t.Parallel()
	storetest.OnBoth(t, map[string]storetest.Case{
		"Retry-After": func(t *testing.T, db *store.Store) {
			gaps := gapsBetweenPosts(t, db, "json", func(w http.ResponseWriter) {
				w.Header().Set("Retry-After", "2")
				w.WriteHeader(http.StatusTooManyRequests)
			})
			if len(gaps) != 3 || gaps[0] < 1999*time.Millisecond {
				t.Errorf("the posts were %v apart", gaps)
			}
		},
		"Slack": func(t *testing.T, db *store.Store) {
			gaps := gapsBetweenPosts(t, db, Slack, func(http.ResponseWriter) {})
			if len(gaps) != 2 || min(gaps[0], gaps[1]) < time.Second {
				t.Errorf("the posts were %v apart", gaps)
			}
		},
	})
}
