package access_test

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/ratelimit"
)

const adminToken = "the admin_token setting"

var (
	operator = access.Local("test")
	office   = netip.MustParseAddr("192.0.2.1")
)

type site struct {
	*access.Authenticator
	tokens access.Tokens
	now    time.Time
}

func newSite(t *testing.T, limits config.API) *site {
	t.Helper()
	s := &site{now: time.Date(2026, 3, 2, 10, 0, 0, 0, time.UTC)}
	db, log, now := storetest.SQLite(t), slog.New(slog.DiscardHandler), func() time.Time { return s.now }
	limiter, err := ratelimit.New(ratelimit.Options{Now: now, Log: log})
	expect.NoError(t, err)
	t.Cleanup(func() { limiter.Close() })
	s.Authenticator = access.NewAuthenticator(config.Config{AdminToken: adminToken, API: limits}, db, limiter, now, log)
	s.tokens = access.Tokens{DB: db, Now: now}
	return s
}

func (s *site) issue(t *testing.T, scope store.Scope) access.Issued {
	t.Helper()
	issued, err := s.tokens.Create(t.Context(), operator, access.TokenInput{Name: input.Of("script"), Scope: input.Of(scope)})
	expect.NoError(t, err)
	return issued
}

func expectError(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func mustWait(err error) bool {
	limit, ok := errors.AsType[*access.LimitError](err)
	return ok && limit.RetryAfter > 0
}

func TestRights(t *testing.T) {
	const system, reseller = store.SystemAccountID, store.SystemAccountID + 1
	for _, c := range []struct {
		scope               store.Scope
		account             int64
		read, write, report bool
	}{
		{store.AdminScope, system, true, true, true},
		{store.ReadScope, system, true, false, false},
		{store.ReportScope, system, false, false, true},
		{"unheard of", system, false, false, false},
		{store.AdminScope, reseller, false, false, false},
		{store.AdminScope, 0, false, false, false},
	} {
		actor, who := access.Actor{Scope: c.scope, AccountID: c.account}, fmt.Sprintf("%s of account %d", c.scope, c.account)
		expect.Equal(t, who+" may read", !errors.Is(actor.MayRead(), access.ErrForbidden), c.read)
		expect.Equal(t, who+" may write", !errors.Is(actor.MayWrite(), access.ErrForbidden), c.write)
		expect.Equal(t, who+" may report", !errors.Is(actor.MayReport(), access.ErrForbidden), c.report)
	}
}

func TestRefusedTokensAreNotStored(t *testing.T) {
	s, name := newSite(t, config.API{}), input.Of("script")
	for _, c := range []struct {
		actor access.Actor
		in    access.TokenInput
		want  string
	}{
		{operator, access.TokenInput{Name: input.Of(" \t")}, "name is required"},
		{operator, access.TokenInput{Name: input.Of(strings.Repeat("x", 101))}, "100"},
		{operator, access.TokenInput{Name: name, Scope: input.Of(store.Scope("root"))}, "scope"},
		{operator, access.TokenInput{Name: name, AccountID: input.Of(int64(99))}, "no such account"},
		{access.Actor{Scope: store.ReadScope, AccountID: store.SystemAccountID}, access.TokenInput{Name: name}, "forbidden"},
	} {
		_, err := s.tokens.Create(t.Context(), c.actor, c.in)
		expect.Text(t, fmt.Sprint(err), c.want)
	}
	stored, err := s.tokens.List(t.Context(), input.Search{}, store.Page{Limit: 10})
	expect.NoError(t, err)
	expect.Equal(t, "tokens", stored.Total, 0)
}

func TestAuthenticate(t *testing.T) {
	s := newSite(t, config.API{})
	reader, revoked := s.issue(t, store.ReadScope), s.issue(t, store.AdminScope)
	expect.NoError(t, s.tokens.Revoke(t.Context(), operator, revoked.ID))
	first, err := s.tokens.CreateFirst(t.Context())
	expect.NoError(t, err)
	second, err := s.tokens.CreateFirst(t.Context())
	expect.NoError(t, err)
	for _, c := range []struct {
		name, secret string
		scope        store.Scope
		err          error
	}{
		{"the setting", adminToken, store.AdminScope, nil},
		{"an issued token", reader.Secret, store.ReadScope, nil},
		{"the first start's token", first, store.AdminScope, nil},
		{"the second start has none", second, "", access.ErrNoToken},
		{"a revoked token", revoked.Secret, "", access.ErrUnknownToken},
		{"a stored hash", reader.Hash, "", access.ErrUnknownToken},
		{"another letter case", strings.ToUpper(reader.Secret), "", access.ErrUnknownToken},
	} {
		actor, err := s.Authenticate(t.Context(), c.secret, office)
		expectError(t, c.name, err, c.err)
		expect.Equal(t, c.name, actor.Scope, c.scope)
	}
}

func TestFailedSignInsLockOutTheSettingAlone(t *testing.T) {
	for _, c := range []struct {
		name, guesser, visitor string
		later                  time.Duration
		locked                 bool
	}{
		{"the same address", "192.0.2.1", "192.0.2.1", 0, true},
		{"its neighbour", "192.0.2.1", "192.0.2.2", 0, false},
		{"the same /64", "2001:db8::1", "2001:db8::2", 0, true},
		{"another /64", "2001:db8::1", "2001:db8:0:1::1", 0, false},
		{"the same address, mapped to IPv6", "::ffff:192.0.2.1", "192.0.2.1", 0, true},
		{"another mapped address", "::ffff:192.0.2.1", "::ffff:198.51.100.1", 0, false},
		{"after the window", "192.0.2.1", "192.0.2.1", 11 * time.Minute, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, visitor := newSite(t, config.API{FailedLogins: 2}), netip.MustParseAddr(c.visitor)
			for attempt := range 3 {
				_, err := s.Authenticate(t.Context(), "wrong", netip.MustParseAddr(c.guesser))
				expect.Equal(t, "the guesser waits", mustWait(err), attempt == 2)
			}
			s.now = s.now.Add(c.later)
			_, err := s.Authenticate(t.Context(), adminToken, visitor)
			expect.Equal(t, "admin_token waits", mustWait(err), c.locked)
			_, err = s.Authenticate(t.Context(), s.issue(t, store.ReadScope).Secret, visitor)
			expect.NoError(t, err)
		})
	}
}

func TestCharge(t *testing.T) {
	for _, c := range []struct {
		name                       string
		hour, minute               int
		requests, limit, remaining int
		refused                    bool
	}{
		{"no limits", 0, 0, 5, 0, 0, false},
		{"within both", 10, 3, 3, 10, 7, false},
		{"past the minute's", 10, 3, 4, 3, 0, true},
		{"past the hour's", 2, 3, 3, 2, 0, true},
		{"past the minute's, with no hour's", 0, 3, 4, 3, 0, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newSite(t, config.API{RequestsPerHour: c.hour, RequestsPerMinute: c.minute})
			for range c.requests - 1 {
				_, err := s.Charge(t.Context(), access.Actor{TokenID: 1})
				expect.NoError(t, err)
			}
			left, err := s.Charge(t.Context(), access.Actor{TokenID: 1})
			expect.Equal(t, "refused", mustWait(err), c.refused)
			expect.Equal(t, "limit and remaining", [2]int{left.Limit, left.Remaining}, [2]int{c.limit, c.remaining})
			_, err = s.Charge(t.Context(), access.Actor{TokenID: 2})
			expect.NoError(t, err)
		})
	}
}

func TestSessions(t *testing.T) {
	s := newSite(t, config.API{})
	wait := func(d time.Duration) func(int64, string) error {
		return func(int64, string) error {
			s.now = s.now.Add(d)
			return nil
		}
	}
	for _, c := range []struct {
		name string
		then func(tokenID int64, session string) error
		want error
	}{
		{"just before its end", wait(access.SessionLifetime - time.Second), nil},
		{"at its end", wait(access.SessionLifetime), access.ErrNoSession},
		{"signed out", func(_ int64, session string) error { return s.SignOut(t.Context(), session) }, access.ErrNoSession},
		{"its token revoked", func(id int64, _ string) error { return s.tokens.Revoke(t.Context(), operator, id) }, access.ErrNoSession},
	} {
		token := s.issue(t, store.ReadScope)
		session, err := s.SignIn(t.Context(), token.Secret, office)
		expect.NoError(t, err)
		expect.NoError(t, c.then(token.ID, session))
		_, err = s.Resume(t.Context(), session, office)
		expectError(t, c.name, err, c.want)
	}
	_, err := s.SignIn(t.Context(), s.issue(t, store.ReportScope).Secret, office)
	expectError(t, "a token that may not read", err, access.ErrForbidden)
}
