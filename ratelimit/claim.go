package ratelimit

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"time"
)

const maxKeyBytes = 512

// counterID names a counter. Like all times inside the package, the window is
// in microseconds, which a Lua number holds exactly.
type counterID struct {
	key    string
	window int64
}

func (q Quota) id() counterID {
	return counterID{key: boundedKey(q.Key), window: max(q.Window.Microseconds(), 1)}
}

func duration(microseconds int64) time.Duration {
	return time.Duration(microseconds) * time.Microsecond
}

// boundedKey replaces the end of an overlong key by a hash. It leaves its own
// results alone, so that a key listed by Usage can be given to Reset.
func boundedKey(key string) string {
	if len(key) <= maxKeyBytes {
		return key
	}
	sum := sha256.Sum256([]byte(key))
	return strings.ToValidUTF8(key[:maxKeyBytes-2*len(sum)], "") + hex.EncodeToString(sum[:])
}

// A claim is all that one call asks of one counter, and what came of it.
type claim struct {
	id     counterID
	max    int // the lowest of its quotas
	amount int // the highest of its quotas

	tally        tally // after the call
	firstRefusal bool
}

func (c *claim) fits(limit int) bool {
	return c.amount <= max(limit, 0)-c.tally.charges.total()
}

func findClaim(claims []claim, id counterID) int {
	return slices.IndexFunc(claims, func(c claim) bool { return c.id == id })
}

func claimsOf(quotas []Quota) []claim {
	claims := make([]claim, 0, len(quotas))
	for _, q := range quotas {
		id, limit, amount := q.id(), max(q.Max, 0), max(q.Amount, 1)
		if i := findClaim(claims, id); i >= 0 {
			claims[i].max = min(claims[i].max, limit)
			claims[i].amount = max(claims[i].amount, amount)
		} else {
			claims = append(claims, claim{id: id, max: limit, amount: amount})
		}
	}
	return claims
}

// decisionOf reports settled claims in terms of the quotas that they came from.
func decisionOf(quotas []Quota, claims []claim, allowed bool, now int64) Decision {
	statuses := make([]Status, len(quotas))
	for i, q := range quotas {
		c := &claims[findClaim(claims, q.id())]
		charges := c.tally.charges
		s := Status{Quota: q, Used: charges.total(), Reset: time.UnixMicro(now).UTC()}
		if len(charges) > 0 {
			s.Reset = time.UnixMicro(charges[0].at + c.id.window).UTC()
		}
		if !allowed && !c.fits(q.Max) {
			s.Exceeded, s.RetryAfter = true, q.Window
			if c.amount <= q.Max {
				s.RetryAfter = duration(charges.lastToLeaveFor(q.Max-c.amount) + c.id.window - now)
			}
			s.FirstRefusal, c.firstRefusal = c.firstRefusal, false
		}
		statuses[i] = s
	}
	return Decision{Allowed: allowed, Statuses: statuses}
}
