// Package ratelimit counts by key in sliding windows, on one node or on several
// that share a Redis.
//
// A node always holds its counters in memory. With Redis they are copies of the
// shared ones, so when Redis fails the node carries on from what it last saw,
// and when Redis returns, even empty, the nodes put back what it is missing.
// Only a call in flight at the moment of the failure can be counted twice.
//
// A counter is exact up to 128 charges in its window. Beyond that, charges less
// than 1/128 of the window apart may leave it together, with the latest of them:
// an allowance can come back that much late, never early.
package ratelimit

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	defaultMaxKeys = 200_000
	probeInterval  = 500 * time.Millisecond
	sweepInterval  = time.Minute
)

// Quota asks for Amount out of an allowance of Max in any Window.
//
// Key and Window name the counter, so changing Max keeps the count. Quotas of
// one call that name the same counter charge it once, with their largest Amount.
type Quota struct {
	Key    string
	Max    int
	Window time.Duration
	Amount int // less than 1 counts as 1
}

// Status is the state of one quota after a call.
type Status struct {
	Quota
	Used       int
	Exceeded   bool
	RetryAfter time.Duration // if Exceeded, the time until Amount fits; the Window if it never will
	Reset      time.Time     // when the oldest charge leaves the window; now if there is none

	// FirstRefusal is true for one refusal of a counter in each Window,
	// among all nodes. Peek never sets it.
	FirstRefusal bool
}

// Decision is the answer to a set of quotas.
type Decision struct {
	Allowed  bool
	Statuses []Status // in the order of the quotas
}

// Usage describes one counter.
type Usage struct {
	Key     string
	Window  time.Duration
	Used    int
	Refused int // refusals within the window
}

// Options configure a Limiter. The zero value counts in memory.
type Options struct {
	Now      func() time.Time // default time.Now; shared counters follow the clock of Redis
	MaxKeys  int              // counters held in memory; default 200,000
	RedisURL string           // redis://, rediss:// or unix://; empty for a single node
	Log      *slog.Logger     // default: no logging
}

// Limiter decides quotas. It is safe for concurrent use.
type Limiter struct {
	now      func() time.Time
	log      *slog.Logger
	redis    sharedStore   // nil for a single node
	patience time.Duration // how long Take and Peek wait for Redis

	mu      sync.Mutex // never held during I/O
	table   *table
	changed bool
	origin  uint32 // marks this node's charges; see charge
	link    link
}

// New returns a Limiter. It does not connect to Redis, and fails only on a bad URL.
func New(opts Options) (*Limiter, error) {
	l := &Limiter{
		now:      opts.Now,
		log:      cmp.Or(opts.Log, slog.New(slog.DiscardHandler)),
		table:    newTable(cmp.Or(max(opts.MaxKeys, 0), defaultMaxKeys)),
		origin:   rand.Uint32(),
		patience: mailPatience,
	}
	if l.now == nil {
		l.now = time.Now
	}
	if opts.RedisURL != "" {
		var err error
		if l.redis, err = newRedisStore(opts.RedisURL); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// Take charges all the quotas or, if any is exceeded, none. If Redis does not
// answer within 150 ms the node decides alone, until Run finds Redis well again.
func (l *Limiter) Take(ctx context.Context, quotas []Quota) Decision {
	return l.decide(ctx, opTake, quotas)
}

// Peek tells whether Take would allow the quotas, and counts nothing.
func (l *Limiter) Peek(ctx context.Context, quotas []Quota) Decision {
	return l.decide(ctx, opPeek, quotas)
}

func (l *Limiter) decide(ctx context.Context, op operation, quotas []Quota) Decision {
	if len(quotas) == 0 {
		return Decision{Allowed: true}
	}
	claims := claimsOf(quotas)

	l.mu.Lock()
	defer l.mu.Unlock()
	origin := l.origin // a failure of Redis changes it, and this call must keep the one it sent
	if l.redis != nil && !l.link.down {
		l.mu.Unlock()
		answer, err := l.exchange(ctx, l.patience, op, origin, claims)
		l.mu.Lock()
		if err == nil {
			return decisionOf(quotas, claims, answer.allowed, answer.now)
		}
	}
	now := l.now().UnixMicro()
	return decisionOf(quotas, claims, l.decideAlone(op, origin, claims, now), now)
}

// decideAlone settles the claims in memory. counters.lua does the same in Redis.
func (l *Limiter) decideAlone(op operation, origin uint32, claims []claim, now int64) (allowed bool) {
	allowed = true
	for i := range claims {
		c := &claims[i]
		c.tally = l.table.tally(c.id, now)
		allowed = allowed && c.fits(c.max)
	}
	if op == opPeek {
		return allowed
	}
	for i := range claims {
		if c := &claims[i]; allowed || !c.fits(c.max) {
			c.firstRefusal = c.tally.record(allowed, charge{at: now, amount: c.amount, origin: origin}, c.id.window)
			l.table.markUnshared(l.table.put(c.id, c.max, c.tally))
			l.changed = true
		}
	}
	l.table.trim()
	return allowed
}

// Usage lists the counters in use whose key starts with prefix, by key and window.
// While Redis is out of use it lists what this node knows.
func (l *Limiter) Usage(ctx context.Context, prefix string) []Usage {
	found := make(map[counterID]Usage)
	collect := func(id counterID, t tally) {
		if !t.empty() {
			found[id] = Usage{Key: id.key, Window: duration(id.window), Used: t.charges.total(), Refused: t.refusals.total()}
		}
	}
	if !l.sharing() || l.redis.scan(ctx, prefix, collect) != nil {
		now := l.now().UnixMicro()
		for batch := range l.batches() {
			l.mu.Lock()
			for _, c := range batch {
				if strings.HasPrefix(c.id.key, prefix) {
					collect(c.id, l.table.tally(c.id, now))
				}
			}
			l.mu.Unlock()
		}
	}
	list := make([]Usage, 0, len(found))
	for _, u := range found {
		list = append(list, u)
	}
	slices.SortFunc(list, func(a, b Usage) int {
		return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Window, b.Window))
	})
	return list
}

// Reset empties every window of each key. An error means that Redis could not
// be told: the reset then holds on this node only, until it rejoins.
func (l *Limiter) Reset(ctx context.Context, keys ...string) error {
	stored := make([]string, len(keys))
	l.mu.Lock()
	for i, key := range keys {
		stored[i] = boundedKey(key)
		l.table.removeKey(stored[i])
		l.changed = true
	}
	link := l.link
	l.mu.Unlock()

	if l.redis == nil || len(keys) == 0 {
		return nil
	}
	err := link.err
	if !link.down {
		err = l.redis.reset(ctx, stored)
	}
	if err != nil {
		return fmt.Errorf("ratelimit: reset on this node only: %w", err)
	}
	return nil
}

// Run drops expired counters and keeps the node joined to Redis, until ctx ends.
func (l *Limiter) Run(ctx context.Context) {
	sweep := time.NewTicker(sweepInterval)
	defer sweep.Stop()
	var probe, evictionCheck <-chan time.Time
	if l.redis != nil {
		probe, evictionCheck = time.Tick(probeInterval), time.Tick(evictionCheckInterval)
		l.tend(ctx)
		l.checkEviction(ctx)
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-sweep.C:
			l.sweep()
		case <-probe:
			l.tend(ctx)
		case <-evictionCheck:
			l.checkEviction(ctx)
		}
	}
}

// Close releases the connections to Redis. Call it after Run has returned.
func (l *Limiter) Close() error {
	if l.redis == nil {
		return nil
	}
	return l.redis.close()
}
