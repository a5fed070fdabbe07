package access

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/ratelimit"
)

var (
	// ErrNoToken means that a request carries no token.
	ErrNoToken = errors.New("no token was sent")
	// ErrUnknownToken means that a token is wrong or revoked.
	ErrUnknownToken = errors.New("the token is unknown")
)

// LimitError means that an actor or an address has to wait.
type LimitError struct {
	What       string
	RetryAfter time.Duration
}

func (e *LimitError) Error() string { return "too many " + e.What }

const (
	failedLoginWindow = 10 * time.Minute
	// recallAfter is how long Recall waits for a database that hangs.
	recallAfter = 500 * time.Millisecond
)

// Authenticator turns secrets into actors, and counts their requests.
type Authenticator struct {
	db        *store.Store
	limiter   *ratelimit.Limiter
	limits    config.API
	adminHash string // of the admin_token setting, if there is one
	now       func() time.Time
	log       *slog.Logger

	recent sync.Map // hash to Actor, for Recall
}

// NewAuthenticator returns an Authenticator for the tokens in db and cfg.
func NewAuthenticator(cfg config.Config, db *store.Store, limiter *ratelimit.Limiter, now func() time.Time, log *slog.Logger) *Authenticator {
	a := &Authenticator{db: db, limiter: limiter, limits: cfg.API, now: now, log: log}
	if cfg.AdminToken != "" {
		a.adminHash = Hash(cfg.AdminToken)
	}
	return a
}

// Authenticate returns the holder of a secret. It fails quickly while the
// database is down, which spares each operation the wait.
//
// An address with too many failures gets a LimitError. Issued tokens still work
// from there: they cannot be guessed, and one broken script should not lock out
// all who share its address. The admin_token setting may be weak, so it does not.
func (a *Authenticator) Authenticate(ctx context.Context, secret string, from netip.Addr) (Actor, error) {
	if secret == "" {
		return Actor{}, ErrNoToken
	}
	actor, err := a.ByHash(ctx, Hash(secret), from)
	switch {
	case errors.Is(err, ErrUnknownToken):
		return Actor{}, a.Refuse(ctx, from)
	case err != nil:
		return Actor{}, err
	}
	return actor, a.unlessLockedOut(ctx, actor)
}

// ByHash returns the holder of the secret with this hash. It is for a session
// that has signed in before, so a failure is not counted.
func (a *Authenticator) ByHash(ctx context.Context, hash string, from netip.Addr) (Actor, error) {
	if err := a.db.Ping(ctx); err != nil {
		return Actor{}, err
	}
	if actor, ok := a.configured(hash, from); ok {
		return actor, nil
	}
	token, err := a.db.Tokens.ByHash(ctx, hash)
	if errors.Is(err, store.ErrNotFound) {
		a.recent.Delete(hash)
		return Actor{}, ErrUnknownToken
	} else if err != nil {
		return Actor{}, err
	}
	a.touch(ctx, token)
	actor := Actor{Name: token.Name, TokenID: token.ID, Scope: token.Scope, AccountID: token.AccountID, Address: from}
	a.recent.Store(hash, actor)
	return actor, nil
}

// Recall is Authenticate for monitoring, which matters most during an outage:
// while the database is down it takes the tokens that last worked.
func (a *Authenticator) Recall(ctx context.Context, secret string, from netip.Addr) (Actor, error) {
	brief, cancel := context.WithTimeout(ctx, recallAfter)
	defer cancel()
	actor, err := a.Authenticate(brief, secret, from)
	if !store.Unavailable(err) {
		return actor, err
	}
	if actor, ok := a.configured(Hash(secret), from); ok {
		return actor, a.unlessLockedOut(ctx, actor)
	}
	if known, ok := a.recent.Load(Hash(secret)); ok {
		return known.(Actor), nil
	}
	// This may be a guess at admin_token, so it counts. It may as well be a good
	// token, so it is not logged as a failure, which would get the monitor banned.
	if locked := a.countFailure(ctx, from); locked != nil {
		return Actor{}, locked
	}
	return Actor{}, err
}

func (a *Authenticator) configured(hash string, from netip.Addr) (Actor, bool) {
	actor := Local("admin_token")
	actor.Address = from
	return actor, subtle.ConstantTimeCompare([]byte(hash), []byte(a.adminHash)) == 1
}

func (a *Authenticator) touch(ctx context.Context, token store.Token) {
	if a.now().Sub(token.LastUsedAt.Time) < time.Minute {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, 250*time.Millisecond)
	defer cancel()
	if err := a.db.Tokens.Touch(ctx, token.ID, model.At(a.now())); err != nil {
		a.log.Debug("cannot note the use of a token", "error", err)
	}
}

// Refuse counts a failed sign-in, and returns ErrUnknownToken or a LimitError.
func (a *Authenticator) Refuse(ctx context.Context, from netip.Addr) error {
	a.log.Warn("sign-in failed", "ip", from)
	if err := a.countFailure(ctx, from); err != nil {
		return err
	}
	return ErrUnknownToken
}

func (a *Authenticator) countFailure(ctx context.Context, from netip.Addr) error {
	return limitError("failed sign-ins", a.limiter.Take(ctx, a.failedLogins(from)))
}

func (a *Authenticator) unlessLockedOut(ctx context.Context, actor Actor) error {
	if actor.TokenID != 0 {
		return nil
	}
	return limitError("failed sign-ins", a.limiter.Peek(ctx, a.failedLogins(actor.Address)))
}

func (a *Authenticator) failedLogins(from netip.Addr) []ratelimit.Quota {
	if a.limits.FailedLogins == 0 {
		return nil
	}
	from = from.Unmap() // or all of IPv4 would share one /64
	key := from.String()
	if from.Is6() {
		key = model.NetworkOf(from).String() // one host has a whole /64
	}
	return []ratelimit.Quota{{Key: "sign-in:" + key, Max: a.limits.FailedLogins, Window: failedLoginWindow, Amount: 1}}
}

// Allowance is what is left of a token's requests. Limit is 0 if they are not limited.
type Allowance struct {
	Limit, Remaining int
	Reset            time.Time
}

// Charge counts one request of an actor. The allowance is that of the hour,
// unless the minute's is the one that ran out.
func (a *Authenticator) Charge(ctx context.Context, actor Actor) (Allowance, error) {
	key := fmt.Sprintf("api:%d", actor.TokenID)
	var quotas []ratelimit.Quota
	for _, q := range []ratelimit.Quota{
		{Key: key, Max: a.limits.RequestsPerHour, Window: time.Hour, Amount: 1},
		{Key: key, Max: a.limits.RequestsPerMinute, Window: time.Minute, Amount: 1},
	} {
		if q.Max > 0 {
			quotas = append(quotas, q)
		}
	}
	if len(quotas) == 0 {
		return Allowance{}, nil
	}
	decision := a.limiter.Take(ctx, quotas)
	shown := decision.Statuses[0]
	if !decision.Allowed && !shown.Exceeded {
		shown = decision.Statuses[1]
	}
	return Allowance{Limit: shown.Max, Remaining: max(shown.Max-shown.Used, 0), Reset: shown.Reset}, limitError("requests", decision)
}

func limitError(what string, decision ratelimit.Decision) error {
	if decision.Allowed {
		return nil
	}
	err := &LimitError{What: what}
	for _, status := range decision.Statuses {
		if status.Exceeded {
			err.RetryAfter = max(err.RetryAfter, status.RetryAfter)
		}
	}
	return err
}
