package ratelimit

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"
)

// How long to wait for Redis.
const (
	mailPatience       = 150 * time.Millisecond
	backgroundPatience = time.Second
)

// link is the state of a node's tie to Redis.
type link struct {
	down     bool   // calls are decided in memory, without trying Redis
	err      error  // outlasts down, until Redis has been brought up to date
	epoch    string // changes when Redis has lost data; empty before the first answer
	sharedTo uint64 // Redis has every change up to this revision of the table

	evictionPolicy string // empty until Redis has been asked
}

// Err tells why Redis is out of use. It is nil when Redis is well or not configured.
func (l *Limiter) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.link.err
}

func (l *Limiter) sharing() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.redis != nil && !l.link.down
}

// exchange has Redis settle the claims, and copies the counters to memory.
// A failure takes Redis out of use.
func (l *Limiter) exchange(ctx context.Context, patience time.Duration, op operation, origin uint32, claims []claim) (answer, error) {
	// A caller that gives up says nothing about the health of Redis.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	for {
		req := l.prepare(op, origin, claims)
		ans, err := l.redis.settle(ctx, req)
		if err != nil {
			if ctx.Err() != nil || errors.Is(err, os.ErrDeadlineExceeded) {
				err = fmt.Errorf("no answer within %s", patience)
			}
			l.leave(err)
			return answer{}, err
		}
		if l.absorb(req, &ans) {
			return ans, nil
		}
	}
}

// prepare sends along each counter of which Redis may lack something.
func (l *Limiter) prepare(op operation, origin uint32, claims []claim) request {
	req := request{op: op, origin: origin, claims: claims, copies: make([]localCopy, len(claims))}
	l.mu.Lock()
	defer l.mu.Unlock()
	req.epoch, req.now = l.link.epoch, l.now().UnixMicro()
	for i := range claims {
		if c := l.table.counters[claims[i].id]; c != nil && c.revision != 0 {
			req.copies[i] = localCopy{revision: c.revision, encoded: c.tally.appendTo(nil)}
		}
	}
	return req
}

// absorb takes in an answer and puts it on this node's clock. It returns false
// if Redis has lost data since the last one, and the request must be made again.
func (l *Limiter) absorb(req request, ans *answer) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.link.epoch == req.epoch && ans.epoch != req.epoch {
		l.link.epoch = ans.epoch
		if !ans.settled {
			l.log.Warn("Redis has restarted or lost its data; restoring the limit counters from memory")
			l.markAllUnshared()
		}
	}
	if !ans.settled {
		return false
	}

	redisNow := ans.now
	ans.now = l.now().UnixMicro()
	for i := range req.claims {
		cl := &req.claims[i]
		cl.tally.shift(ans.now - redisNow)
		switch c := l.table.counters[cl.id]; {
		case c == nil && cl.tally.empty():
		case c != nil && c.revision == 0 && c.copiedAt > redisNow:
			// A later answer has overtaken this one.
		case c != nil && c.revision != 0 && c.revision != req.copies[i].revision:
			// Redis has failed meanwhile, and memory holds what this answer lacks.
			// It needs the charge, unless a later answer has brought that already.
			if req.op == opTake && ans.allowed && c.copiedAt <= redisNow {
				c.tally.record(true, charge{at: ans.now, amount: cl.amount, origin: req.origin}, cl.id.window)
				l.table.markUnshared(c)
			}
		default:
			c = l.table.put(cl.id, cl.max, cl.tally.clone())
			c.revision, c.copiedAt = 0, redisNow
		}
	}
	l.table.trim()
	l.changed = l.changed || req.op == opTake
	return true
}

func (l *Limiter) markAllUnshared() {
	for _, c := range l.table.counters {
		l.table.markUnshared(c)
	}
}

// leave takes Redis out of use.
func (l *Limiter) leave(cause error) {
	l.mu.Lock()
	wasWell := l.link.err == nil
	if !l.link.down {
		l.origin = rand.Uint32()
	}
	l.link.down, l.link.err = true, fmt.Errorf("redis at %s: %w", l.redis.address(), cause)
	l.mu.Unlock()
	if wasWell {
		l.log.Warn("Redis is out of use; this node counts limits by itself", "address", l.redis.address(), "error", cause)
	}
}

// tend checks on Redis, rejoins it after a failure and gives it what it lacks.
func (l *Limiter) tend(ctx context.Context) {
	if _, err := l.exchange(ctx, backgroundPatience, opProbe, 0, nil); err != nil {
		return
	}
	if !l.sharing() {
		// Now that a connection is open, Redis must also be quick enough for mail.
		if _, err := l.exchange(ctx, l.patience, opProbe, 0, nil); err != nil {
			return
		}
		l.mu.Lock()
		l.link.down = false
		l.mu.Unlock()
	}
	if !l.shareChanges(ctx) {
		return
	}
	l.mu.Lock()
	rejoined := l.link.err != nil && !l.link.down
	if rejoined {
		l.link.err = nil
	}
	l.mu.Unlock()
	if rejoined {
		l.log.Info("Redis is in use again", "address", l.redis.address())
	}
}

// shareChanges sends Redis the counters that it may lack, and reports success.
func (l *Limiter) shareChanges(ctx context.Context) bool {
	l.mu.Lock()
	revision, sharedTo := l.table.revision, l.link.sharedTo
	l.mu.Unlock()
	if revision == sharedTo {
		return true
	}
	for batch := range l.batches() {
		var claims []claim
		l.mu.Lock()
		for _, c := range batch {
			if !c.removed() && c.revision != 0 {
				claims = append(claims, claim{id: c.id, max: c.group.id.max})
			}
		}
		l.mu.Unlock()
		// Redis does one thing at a time, and mail is waiting behind this.
		for some := range slices.Chunk(claims, batchSize/5) {
			if _, err := l.exchange(ctx, backgroundPatience, opPeek, 0, some); err != nil || ctx.Err() != nil {
				return false
			}
		}
	}
	l.mu.Lock()
	l.link.sharedTo = revision
	l.mu.Unlock()
	return true
}
