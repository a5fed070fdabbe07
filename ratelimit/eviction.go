package ratelimit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

const evictionCheckInterval = 5 * time.Second

// EvictionErr names the policy under which a full Redis drops counters, so that
// their limits start afresh. It is nil if there is none, or Redis does not tell.
func (l *Limiter) EvictionErr() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	// Every counter expires, so the volatile policies take them too.
	if policy := l.link.evictionPolicy; policy != "" && policy != noEviction && policy != hiddenPolicy {
		return fmt.Errorf("maxmemory-policy is %s; set it to %s", policy, noEviction)
	}
	return nil
}

const noEviction, hiddenPolicy = "noeviction", "hidden"

func (l *Limiter) checkEviction(ctx context.Context) {
	if !l.sharing() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, backgroundPatience)
	defer cancel()
	policy, err := l.redis.evictionPolicy(ctx)
	if err != nil {
		return // tend reports an outage
	}
	l.mu.Lock()
	changed := policy != l.link.evictionPolicy
	l.link.evictionPolicy = policy
	l.mu.Unlock()
	switch {
	case !changed, policy == noEviction:
	case policy == hiddenPolicy:
		l.log.Warn("Redis allows neither INFO nor CONFIG GET; make sure that its maxmemory-policy is noeviction")
	default:
		l.log.Warn("Redis may evict counters, and their limits then start afresh", "error", l.EvictionErr())
	}
}

// evictionPolicy asks INFO first, because hosted services forbid CONFIG.
func (r *redisStore) evictionPolicy(ctx context.Context) (string, error) {
	if policy := r.client.InfoMap(ctx, "memory").Item("Memory", "maxmemory_policy"); policy != "" {
		return policy, nil
	}
	settings, err := r.client.ConfigGet(ctx, "maxmemory-policy").Result()
	if _, refused := errors.AsType[redis.Error](err); err != nil && !refused {
		return "", err
	}
	return cmp.Or(settings["maxmemory-policy"], hiddenPolicy), nil
}
