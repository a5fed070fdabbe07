package middleware

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
)

func TestOnlyTrustedProxiesNameTheClient(t *testing.T) {
	g := Gate{Config: config.HTTP{TrustedProxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}}}
	for _, c := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:1", "198.51.100.1", "192.0.2.1"},
		{"127.0.0.1:1", "", "127.0.0.1"},
		{"127.0.0.1:1", "203.0.113.7, 198.51.100.1", "198.51.100.1"},
		{"127.0.0.1:1", "198.51.100.1, 127.0.0.2", "198.51.100.1"},
		{"[::ffff:127.0.0.1]:1", "198.51.100.1, junk", "127.0.0.1"},
	} {
		request := &http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": {c.forwarded}}}
		if got := g.clientAddress(request).String(); got != c.want {
			t.Errorf("%s forwarding %q: client %s, want %s", c.peer, c.forwarded, got, c.want)
		}
	}
}

func TestOnlyTheLogSeesAnInternalError(t *testing.T) {
	var log strings.Builder
	g := Gate{Now: time.Now, Log: slog.New(slog.NewTextHandler(&log, nil))}
	mux := http.NewServeMux()
	mux.Handle("GET /page/{token}", g.Handle(
		func(c *Call, failure Failure) { http.Error(c, failure.Message, failure.Status) },
		func(*Call) error { return errors.New("no such column") }))
	reply := httptest.NewRecorder()
	mux.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/page/s3cret?access_token=s3cret", nil))

	if reply.Code != http.StatusInternalServerError || strings.Contains(reply.Body.String(), "column") {
		t.Errorf("reply %d %s", reply.Code, reply.Body)
	}
	if line := log.String(); !strings.Contains(line, "no such column") || !strings.Contains(line, "/page/{token}") || strings.Contains(line, "s3cret") {
		t.Errorf("log %s", line)
	}
}

func TestAClientThatHangsUpIsNoServerError(t *testing.T) {
	var log strings.Builder
	g := Gate{Now: time.Now, Log: slog.New(slog.NewTextHandler(&log, nil))}
	gone, hangUp := context.WithCancel(t.Context())
	hangUp()
	g.Handle(func(c *Call, failure Failure) { c.WriteHeader(failure.Status) }, func(c *Call) error { return c.Context().Err() }).
		ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(gone, http.MethodGet, "/", nil))
	if line := log.String(); !strings.Contains(line, "level=INFO") || !strings.Contains(line, "status=499") {
		t.Errorf("log %s", line)
	}
}
