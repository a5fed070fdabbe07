package ratelimit

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// twoNodes returns nodes whose clocks are hours apart. The test stands in for
// Run, through rejoin, so that it decides the order of events.
func twoNodes(t *testing.T) (server *testenv.Redis, a, b *Limiter) {
	t.Helper()
	t.Parallel()
	server = testenv.StartRedis(t)
	a = newLimiter(t, Options{RedisURL: server.URL})
	b = newLimiter(t, Options{RedisURL: server.URL, Now: func() time.Time { return time.Now().Add(5 * time.Hour) }})
	return server, a, b
}

func rejoin(t *testing.T, nodes ...*Limiter) {
	t.Helper()
	for _, l := range nodes {
		testenv.Eventually(t, 20*time.Second, "the node has rejoined", func() bool { l.tend(t.Context()); return l.Err() == nil })
	}
}

func TestNodesCountTogether(t *testing.T) {
	_, a, b := twoNodes(t)
	var allowed, firsts atomic.Int32
	var wg sync.WaitGroup
	for i := range 10 {
		wg.Go(func() {
			for range 10 {
				if d := []*Limiter{a, b}[i%2].Take(t.Context(), []Quota{hourly("a", 20, 1)}); d.Allowed {
					allowed.Add(1)
				} else if d.Statuses[0].FirstRefusal {
					firsts.Add(1)
				}
			}
		})
	}
	wg.Wait()
	equal(t, "allowed", allowed.Load(), 20)
	equal(t, "first refusals", firsts.Load(), 1)
	wantUsage(t, b, "", Usage{"a", time.Hour, 20, 80})
	reset := b.Peek(t.Context(), []Quota{hourly("a", 20, 1)}).Statuses[0].Reset
	equal(t, "reset by the node's own clock", reset.Sub(b.now()).Round(10*time.Minute), time.Hour)

	expect.NoError(t, a.Reset(t.Context(), "a"))
	equal(t, "after a reset elsewhere", admitted(t, b, 30, hourly("a", 20, 1)), 20)
	keys := a.redis.(*redisStore).client.Keys(t.Context(), "*").Val()
	equal(t, "keys", len(keys), 2)
	for _, key := range keys {
		if ttl := a.redis.(*redisStore).client.PTTL(t.Context(), key).Val(); ttl <= 0 || !strings.HasPrefix(key, "mailkeep:") {
			t.Errorf("key %q expires in %s", key, ttl)
		}
	}
}

func TestRedisCrashesAndComesBackEmpty(t *testing.T) {
	server, a, b := twoNodes(t)
	q := hourly("a", 20, 1)
	admitted(t, a, 5, q)
	admitted(t, b, 5, q)

	server.Kill()
	equal(t, "a alone", admitted(t, a, 2, q), 2)
	equal(t, "b alone", admitted(t, b, 3, q), 3)
	equal(t, "names Redis", strings.Contains(fmt.Sprint(a.Err()), server.Addr), true)
	wantUsage(t, b, "", Usage{"a", time.Hour, 13, 0})
	equal(t, "a reset fails", a.Reset(t.Context(), "other") != nil, true)

	for range 2 { // the second time there is nothing new, and nothing may count twice
		server.Start()
		rejoin(t, a, b)
		wantUsage(t, a, "", Usage{"a", time.Hour, 15, 0})
		server.Kill()
		a.tend(t.Context())
		b.tend(t.Context())
	}
}

func TestRedisHangs(t *testing.T) {
	server, a, b := twoNodes(t)
	q := hourly("a", 10, 1)
	admitted(t, b, 3, q)
	admitted(t, a, 1, q)

	server.Freeze()
	a.patience = mailPatience
	equal(t, "the call that waits", admitted(t, a, 1, q), 1)
	equal(t, "cause", fmt.Sprint(a.Err()), "redis at "+server.Addr+": no answer within 150ms")
	before := *a.redis.(*redisStore).client.PoolStats()
	equal(t, "alone, from what it knew", admitted(t, a, 50, q), 5)
	after := a.redis.(*redisStore).client.PoolStats()
	equal(t, "further tries of Redis", after.Hits+after.Misses-before.Hits-before.Misses, 0)

	server.Thaw() // Redis now runs the call that was given up, which must count once
	rejoin(t, a)
	wantUsage(t, b, "", Usage{"a", time.Hour, 10, 45})
	equal(t, "a second first refusal", b.Take(t.Context(), []Quota{q}).Statuses[0].FirstRefusal, false)
}

func TestUnnoticedLossGivesNoFreshAllowance(t *testing.T) {
	_, a, b := twoNodes(t)
	admitted(t, a, 4, hourly("a", 5, 1))
	for i := range 3 * batchSize {
		admitted(t, b, 1, hourly(fmt.Sprint("idle:", i), 1, 1))
	}
	expect.NoError(t, a.redis.(*redisStore).client.FlushAll(t.Context()).Err())

	equal(t, "admitted", admitted(t, a, 5, hourly("a", 5, 1)), 1)
	expect.NoError(t, a.Err())
	rejoin(t, b)
	equal(t, "restored by the idle node", len(a.Usage(t.Context(), "idle:")), 3*batchSize)
}

func TestRestartFromAnOldSnapshot(t *testing.T) {
	server, a, b := twoNodes(t)
	admitted(t, a, 2, hourly("a", 9, 1))
	expect.NoError(t, a.redis.(*redisStore).client.Save(t.Context()).Err())
	admitted(t, a, 3, hourly("a", 9, 1))
	server.Kill()
	server.Start()
	wantUsage(t, b, "", Usage{"a", time.Hour, 2, 0})
	equal(t, "the first call afterwards", admitted(t, a, 1, hourly("a", 9, 1)), 1)
	wantUsage(t, b, "", Usage{"a", time.Hour, 6, 0})
}

func TestLoadedCountsJoinTheSharedOnes(t *testing.T) {
	server, a, b := twoNodes(t)
	admitted(t, a, 3, hourly("kept", 9, 1), hourly("reset", 9, 1))
	saved := snapshotOf(t, a)
	admitted(t, a, 1, hourly("kept", 9, 1))
	testenv.Eventually(t, 20*time.Second, "the reset is clearly later", func() bool {
		return time.Until(a.Peek(t.Context(), []Quota{hourly("reset", 9, 1)}).Statuses[0].Reset) < time.Hour-time.Second
	})
	expect.NoError(t, b.Reset(t.Context(), "reset"))

	restarted := newLimiter(t, Options{RedisURL: server.URL})
	expect.NoError(t, restarted.Load(bytes.NewReader(saved)))
	rejoin(t, restarted)
	wantUsage(t, b, "", Usage{"kept", time.Hour, 4, 0})
}

func TestRunRejoinsUnderLoad(t *testing.T) {
	t.Parallel()
	server := testenv.StartRedis(t)
	server.Kill()
	var log bytes.Buffer
	l := newLimiter(t, Options{RedisURL: server.URL, Log: slog.New(slog.NewTextHandler(&log, nil))})
	expect.NoError(t, l.Err())

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var taken atomic.Int64
	var wg sync.WaitGroup
	wg.Go(func() { l.Run(ctx) })
	const callers, crashes = 4, 2
	for range callers {
		wg.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(time.Millisecond) {
				l.Take(ctx, []Quota{hourly("a", 1e6, 1)})
				taken.Add(1)
			}
		})
	}
	for range crashes {
		testenv.Eventually(t, 20*time.Second, "the node has left", func() bool { return l.Err() != nil })
		server.Start()
		testenv.Eventually(t, 20*time.Second, "the node has rejoined", func() bool { return l.Err() == nil })
		server.Kill()
	}
	server.Start()
	stop()
	wg.Wait()
	rejoin(t, l)
	// A call whose answer dies with Redis can count twice. None may be missed.
	used := newLimiter(t, Options{RedisURL: server.URL}).Peek(t.Context(), []Quota{hourly("a", 1e6, 1)}).Statuses[0].Used
	if extra := used - int(taken.Load()); extra < 0 || extra > callers*crashes {
		t.Errorf("counted %d of %d calls", used, taken.Load())
	}
	if n := strings.Count(log.String(), "counts limits by itself"); n < 2 || n > 3 {
		t.Errorf("want one warning for each outage, got:\n%s", &log)
	}
}

func TestAnswerThatIsOvertakenAndThenOutlivesRedisCountsOnce(t *testing.T) {
	server, a, _ := twoNodes(t)
	q := hourly("a", 9, 1)
	slow := a.prepare(opTake, a.origin, claimsOf([]Quota{q}))
	ans, err := a.redis.settle(t.Context(), slow)
	expect.NoError(t, err)
	admitted(t, a, 1, q)
	server.Kill()
	admitted(t, a, 1, q)
	a.absorb(slow, &ans)
	wantUsage(t, a, "", Usage{"a", time.Hour, 3, 0})
}

func TestCancelledCallerIsNoOutage(t *testing.T) {
	_, a, b := twoNodes(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	a.Take(ctx, []Quota{hourly("a", 9, 1)})
	expect.NoError(t, a.Err())
	wantUsage(t, b, "", Usage{"a", time.Hour, 1, 0})
}

func TestBadURLIsRefusedWithoutItsPassword(t *testing.T) {
	for _, url := range []string{
		"localhost:6379", "http://:hunter2@localhost", "redis://:hunter2%@localhost", "redis://:hunter2@localhost/x",
		"redis://u:1/hunter2@localhost", "redis://u:1?hunter2@localhost", "redis://u:1#hunter2@localhost",
	} {
		if _, err := New(Options{RedisURL: url}); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got error %v", url, err)
		}
	}
}
