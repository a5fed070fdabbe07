package webhook

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func newService(t *testing.T) *Service {
	t.Helper()
	s := &Service{DB: storetest.SQLite(t), Now: time.Now, Client: httpclient.NewClient(time.Minute)}
	s.Outbox = &outbox.Dispatcher{DB: s.DB, Now: s.Now, Log: slog.New(slog.DiscardHandler), Handlers: map[string]outbox.Handler{event.Kind: {Deliver: s.Deliver}}}
	return s
}

func subscribe(t *testing.T, s *Service, url string) int64 {
	t.Helper()
	created, err := s.Create(t.Context(), access.Local("test"), Input{URL: input.Of(url), Secret: input.Of("Jefe")})
	if err != nil {
		t.Fatal(err)
	}
	return created.ID
}

func TestTheSignatureIsTheHexHMAC(t *testing.T) {
	const want = "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843" // RFC 4231 section 4.3
	if got := sign([]byte("what do ya want for nothing?"), "Jefe"); got != want {
		t.Errorf("got %s", got)
	}
}

func TestOnlyA2xxIsADelivery(t *testing.T) {
	t.Parallel()
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var e event.Body[json.RawMessage]
		body, _ := io.ReadAll(r.Body) // a short read fails the checks below
		if json.Unmarshal(body, &e) != nil || r.Header.Get("X-Upkeep-Signature") != sign(body, "Jefe") ||
			r.Header.Get("X-Mailkeep-Event") != "test" || r.Header.Get("X-Mailkeep-Event-Id") != e.ID {
			t.Errorf("the receiver got %v and %s", r.Header, body)
		}
		status, _ := strconv.Atoi(r.URL.Path[1:]) // the paths are below
		w.Header().Set("Location", "/200")
		w.WriteHeader(status)
		_, _ = w.Write(make([]byte, 2*httpclient.MaxReplyBytes)) // the client hangs up half-way
	}))
	defer receiver.Close()
	s := newService(t)
	for status, want := range map[string]string{
		"200": "", "204": "",
		"307": "the receiver answered 307 Temporary Redirect, and redirects are not followed",
		"410": "the receiver answered 410 Gone",
		"599": "the receiver answered 599",
	} {
		d, err := s.Test(t.Context(), access.Local("test"), subscribe(t, s, receiver.URL+"/"+status))
		if err != nil || d.LastError != want || (d.Status == store.DeliveryDone) != (want == "") || len(d.Attempts) != 1 {
			t.Errorf("%s: %+v, %v", status, d, err)
		}
	}
}

func TestAnEndedSubscriptionIsNotCalled(t *testing.T) {
	t.Parallel()
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the receiver was called") }))
	defer receiver.Close()
	s, actor := newService(t), access.Local("test")
	off, deleted := subscribe(t, s, receiver.URL), subscribe(t, s, receiver.URL)
	if _, err := s.Update(t.Context(), actor, off, Input{Status: input.Of(false)}); err != nil || s.Delete(t.Context(), actor, deleted) != nil {
		t.Fatal(err)
	}
	for id, want := range map[int64]string{off: "turned off", deleted: "deleted"} {
		err := s.Deliver(t.Context(), store.Delivery{Kind: event.Kind, Queue: event.Queue(id), Payload: `{"event":"mail_blocked"}`})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
