package access

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// SessionLifetime is how long a sign-in to the console lasts.
const SessionLifetime = 12 * time.Hour

// ErrNoSession means that a session has ended, or never was.
var ErrNoSession = errors.New("the session has ended")

// SignIn starts a session for a token that may read, and returns its secret.
func (a *Authenticator) SignIn(ctx context.Context, token string, from netip.Addr) (secret string, err error) {
	actor, err := a.Authenticate(ctx, token, from)
	if err != nil {
		return "", err
	}
	if err := actor.MayRead(); err != nil {
		return "", err
	}
	secret = rand.Text()
	return secret, a.db.Sessions.Add(ctx, store.Session{Hash: Hash(secret), TokenHash: Hash(token), CreatedAt: model.At(a.now())})
}

// Resume returns the holder of a session. It looks the token up each time, so a
// session ends on every node when its token is revoked or admin_token changes.
func (a *Authenticator) Resume(ctx context.Context, secret string, from netip.Addr) (Actor, error) {
	if err := a.db.Ping(ctx); err != nil {
		return Actor{}, err
	}
	session, err := a.db.Sessions.Get(ctx, Hash(secret))
	if errors.Is(err, store.ErrNotFound) || err == nil && a.now().Sub(session.CreatedAt.Time) >= SessionLifetime {
		return Actor{}, ErrNoSession
	} else if err != nil {
		return Actor{}, err
	}
	actor, err := a.ByHash(ctx, session.TokenHash, from)
	if errors.Is(err, ErrUnknownToken) || err == nil && actor.MayRead() != nil {
		return Actor{}, ErrNoSession
	}
	return actor, err
}

// SignOut ends a session.
func (a *Authenticator) SignOut(ctx context.Context, secret string) error {
	return a.db.Sessions.Remove(ctx, Hash(secret))
}
