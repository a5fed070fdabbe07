package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// faultPatience is how long anything may take to heal, on a busy machine.
const faultPatience = 90 * time.Second

// receiver is a webhook receiver that keeps what it has answered 200 to.
type receiver struct {
	URL    string
	status atomic.Int64

	tb   testing.TB
	mu   sync.Mutex
	sent []received
}

type received struct {
	ID    string          `json:"id"`
	Event string          `json:"event"`
	Data  json.RawMessage `json:"data"`
	Text  string          `json:"text"` // in Slack's format
}

// at returns a member of the event's data.
func (r received) at(path string) string { return daemontest.Reply{Body: string(r.Data)}.At(path) }

func startReceiver(tb testing.TB) *receiver {
	tb.Helper()
	r := &receiver{tb: tb}
	r.status.Store(http.StatusOK)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		var e received
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return // the sender was killed
		}
		if err := json.Unmarshal(body, &e); err != nil {
			tb.Errorf("the receiver got %q: %v", body, err)
		}
		status := int(r.status.Load())
		if status == http.StatusOK {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.sent = append(r.sent, e)
		}
		w.WriteHeader(status)
	}))
	tb.Cleanup(server.Close)
	r.URL = server.URL
	return r
}

// subscribe starts a receiver for all of a node's events.
func subscribe(tb testing.TB, node *daemontest.Node) *receiver {
	tb.Helper()
	r := startReceiver(tb)
	node.Add("webhooks", `{"url":"`+r.URL+`"}`)
	return r
}

func (r *receiver) events(name string) []received {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.sent), func(e received) bool { return e.Event != name })
}

// await returns the events of a name, once there are at least n.
func (r *receiver) await(name string, n int) []received {
	r.tb.Helper()
	testenv.Eventually(r.tb, faultPatience, "events named "+name, func() bool { return len(r.events(name)) >= n })
	return r.events(name)
}

// awaitEmptyOutbox waits until all that is stored has been delivered.
func awaitEmptyOutbox(tb testing.TB, node *daemontest.Node) {
	tb.Helper()
	testenv.Eventually(tb, faultPatience, "the outbox to empty", func() bool {
		return node.Do(http.MethodGet, "/api/mail/deliveries?status=pending&limit=1", "").At("meta.total") == "0"
	})
}
