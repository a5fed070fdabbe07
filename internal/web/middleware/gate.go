// Package middleware is what every HTTP request passes through, whichever API it
// speaks: the client's address, authentication, limits, the log line, and the
// status code of an error.
package middleware

import (
	"errors"
	"log/slog"
	"math"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/warning"
)

// Gate is shared by all APIs and the console.
type Gate struct {
	Config config.HTTP
	Auth   *access.Authenticator
	Now    func() time.Time
	Log    *slog.Logger

	largeBodies largeBodies
}

// Mux takes routes, as an http.ServeMux does.
type Mux interface {
	Handle(pattern string, handler http.Handler)
	HandleFunc(pattern string, handler func(http.ResponseWriter, *http.Request))
}

// Handler answers a call, or returns an error for the API's Refusal to word.
type Handler func(*Call) error

// Refusal writes a failure in the envelope of one API.
type Refusal func(*Call, Failure)

// Handle adapts a Handler to net/http, and logs each call.
func (g *Gate) Handle(refuse Refusal, handle Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		began := g.Now()
		r = r.WithContext(warning.Collect(r.Context()))
		call := &Call{ResponseWriter: w, Request: r, Address: g.clientAddress(r), gate: g}
		defer call.releaseBody()
		call.Endpoint = r.Pattern[max(strings.IndexByte(r.Pattern, '/'), 0):]
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")

		err := handle(call)
		cutShort := err != nil && call.status != 0
		if err != nil && !cutShort {
			failure := classify(err)
			if limited, ok := errors.AsType[*access.LimitError](err); ok {
				w.Header().Set("Retry-After", strconv.Itoa(max(1, int(math.Ceil(limited.RetryAfter.Seconds())))))
			}
			refuse(call, failure)
		}
		call.log(g.Now().Sub(began), err, cutShort)
		if cutShort {
			panic(http.ErrAbortHandler) // the client must not take half a reply for a whole one
		}
	})
}

func (c *Call) log(took time.Duration, err error, cutShort bool) {
	level, line := slog.LevelInfo, []slog.Attr{
		slog.String("endpoint", c.Endpoint), slog.String("method", c.Request.Method), slog.String("ip", c.Address.String()),
		slog.Int("status", c.status), slog.Duration("duration", took),
	}
	if c.Actor.Name != "" {
		line = append(line, slog.String("actor", c.Actor.Name))
	}
	if c.routine && err == nil {
		level = slog.LevelDebug
	}
	if err != nil && (cutShort || c.status >= http.StatusInternalServerError) {
		level, line = slog.LevelError, append(line, slog.Any("error", err))
	}
	c.gate.Log.LogAttrs(c.Context(), level, "http", line...)
}

// clientAddress believes X-Forwarded-For only as far back as trusted proxies wrote it.
func (g *Gate) clientAddress(r *http.Request) netip.Addr {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr) // from net/http, so well-formed
	client := peer.Addr().Unmap().WithZone("")
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		earlier, err := netip.ParseAddr(strings.TrimSpace(hop))
		if err != nil || !slices.ContainsFunc(g.Config.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(client) }) {
			break
		}
		client = earlier.Unmap().WithZone("")
	}
	return client
}
