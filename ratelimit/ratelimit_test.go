package ratelimit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const day = 24 * time.Hour

// A rig is a Limiter with a clock that the test moves.
type rig struct {
	*Limiter
	t   *testing.T
	now time.Time
}

func newRig(t *testing.T, opts Options) *rig {
	t.Helper()
	r := &rig{t: t, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	opts.Now = func() time.Time { return r.now }
	r.Limiter = newLimiter(t, opts)
	if r.redis != nil {
		r.redis.(*redisStore).script = redis.NewScript(strings.Replace(scriptSource, `redis.call('TIME')`, `redis.call('HMGET', 'clock', 's', 'us')`, 1))
		expect.NoError(t, r.redis.(*redisStore).client.FlushAll(t.Context()).Err())
		r.advance(0)
	}
	return r
}

func newLimiter(tb testing.TB, opts Options) *Limiter {
	tb.Helper()
	l, err := New(opts)
	expect.NoError(tb, err)
	tb.Cleanup(func() { expect.NoError(tb, l.Close()) })
	l.patience = 10 * time.Second // a busy machine is not an outage
	return l
}

func (r *rig) advance(d time.Duration) {
	r.now = r.now.Add(d)
	if r.redis != nil {
		expect.NoError(r.t, r.redis.(*redisStore).client.HSet(r.t.Context(), "clock", "s", r.now.Unix(), "us", r.now.Nanosecond()/1000).Err())
	}
}

func (r *rig) take(quotas ...Quota) Decision { return r.Take(r.t.Context(), quotas) }

// admitted tries the quotas n times, and returns how often they were allowed.
func admitted(t *testing.T, l *Limiter, n int, quotas ...Quota) (count int) {
	t.Helper()
	for range n {
		if l.Take(t.Context(), quotas).Allowed {
			count++
		}
	}
	return count
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func wantUsage(t *testing.T, l *Limiter, prefix string, want ...Usage) {
	t.Helper()
	if got := l.Usage(t.Context(), prefix); !slices.Equal(got, want) {
		t.Fatalf("usage of %q: got %+v, want %+v", prefix, got, want)
	}
}

func hourly(key string, limit, amount int) Quota {
	return Quota{Key: key, Max: limit, Window: time.Hour, Amount: amount}
}

// inBothStores runs each case in memory and against a real Redis.
func inBothStores(t *testing.T, cases map[string]func(*rig)) {
	t.Helper()
	for _, store := range []string{"memory", "redis"} {
		t.Run(store, func(t *testing.T) {
			var opts Options
			if store == "redis" {
				opts.RedisURL = testenv.StartRedis(t).URL
			}
			for name, run := range cases {
				t.Run(name, func(t *testing.T) {
					r := newRig(t, opts)
					run(r)
					expect.NoError(t, r.Err())
				})
			}
		})
	}
}

func TestLimits(t *testing.T) {
	inBothStores(t, map[string]func(*rig){
		"a refused amount is not charged": func(r *rig) {
			q := hourly("a", 10, 15)
			equal(r.t, "status", r.take(q).Statuses[0], Status{Quota: q, Exceeded: true, RetryAfter: time.Hour, Reset: r.now, FirstRefusal: true})
			q.Amount = 2
			equal(r.t, "status", r.take(q).Statuses[0], Status{Quota: q, Used: 2, Reset: r.now.Add(time.Hour)})
		},
		"all or nothing": func(r *rig) {
			hour, daily := hourly("a", 2, 1), Quota{Key: "a", Max: 3, Window: day, Amount: 1}
			equal(r.t, "admitted", admitted(r.t, r.Limiter, 2, hour, daily), 2)
			r.advance(2 * time.Hour)
			equal(r.t, "third", r.take(hour, daily).Allowed, true)
			fourth := r.take(hour, daily)
			equal(r.t, "fourth", fourth.Allowed, false)
			equal(r.t, "hourly", fourth.Statuses[0], Status{Quota: hour, Used: 1, Reset: r.now.Add(time.Hour)})
			equal(r.t, "daily wait", fourth.Statuses[1].RetryAfter, 22*time.Hour)
		},
		"the window slides": func(r *rig) {
			for range 3 {
				r.take(hourly("a", 3, 1))
				r.advance(10 * time.Minute)
			}
			two := hourly("a", 3, 2)
			equal(r.t, "wait", r.take(two).Statuses[0].RetryAfter, 40*time.Minute)
			r.advance(40*time.Minute - time.Microsecond)
			equal(r.t, "just before", r.take(two).Allowed, false)
			r.advance(time.Microsecond)
			equal(r.t, "on time", r.take(two).Allowed, true)
		},
		"a clock set back frees nothing": func(r *rig) {
			r.take(hourly("a", 2, 1))
			r.advance(-2 * time.Hour)
			equal(r.t, "admitted", admitted(r.t, r.Limiter, 3, hourly("a", 2, 1)), 1)
			r.advance(2 * time.Hour)
			equal(r.t, "admitted later", admitted(r.t, r.Limiter, 3, hourly("a", 2, 1)), 0)
		},
		"exact under concurrency": func(r *rig) {
			var allowed atomic.Int32
			var wg sync.WaitGroup
			for range 10 {
				wg.Go(func() { allowed.Add(int32(admitted(r.t, r.Limiter, 10, hourly("a", 20, 1)))) })
			}
			wg.Wait()
			equal(r.t, "allowed", allowed.Load(), 20)
		},
		"one first refusal in each window": func(r *rig) {
			var firsts []int
			for minute := range 130 {
				if r.take(hourly("a", 0, 1)).Statuses[0].FirstRefusal {
					firsts = append(firsts, minute)
				}
				r.advance(time.Minute)
			}
			equal(r.t, "minutes", fmt.Sprint(firsts), "[0 60 120]")
		},
		"a counter named twice is charged once": func(r *rig) {
			equal(r.t, "admitted", admitted(r.t, r.Limiter, 2, hourly("a", 9, 1), hourly("a", 2, 1)), 2)
			s := r.take(hourly("a", 9, 1), hourly("a", 2, 1), hourly("a", 1, 1)).Statuses
			equal(r.t, "exceeded", [3]bool{s[0].Exceeded, s[1].Exceeded, s[2].Exceeded}, [3]bool{false, true, true})
			equal(r.t, "first", [3]bool{s[0].FirstRefusal, s[1].FirstRefusal, s[2].FirstRefusal}, [3]bool{false, true, false})
			wantUsage(r.t, r.Limiter, "", Usage{"a", time.Hour, 2, 1})
		},
		"editing a limit keeps the count": func(r *rig) {
			admitted(r.t, r.Limiter, 5, hourly("a", 5, 1))
			equal(r.t, "lowered", admitted(r.t, r.Limiter, 5, hourly("a", 2, 1)), 0)
			equal(r.t, "raised", admitted(r.t, r.Limiter, 5, hourly("a", 7, 1)), 2)
		},
		"odd quotas": func(r *rig) {
			equal(r.t, "none", r.take().Allowed, true)
			equal(r.t, "no amount", admitted(r.t, r.Limiter, 3, hourly("a", 2, 0)), 2)
			equal(r.t, "huge amount", r.take(hourly("a", 9, math.MaxInt)).Allowed, false)
			equal(r.t, "huge max", r.take(hourly("a", math.MaxInt, 1)).Allowed, true)
			equal(r.t, "negative max", r.take(hourly("b", math.MinInt, 1)).Allowed, false)
		},
		"peek counts nothing": func(r *rig) {
			q := []Quota{hourly("a", 1, 1)}
			equal(r.t, "before", r.Peek(r.t.Context(), q).Allowed, true)
			equal(r.t, "changed", r.Changed(), false)
			r.take(q...)
			equal(r.t, "after", r.Peek(r.t.Context(), q).Statuses[0],
				Status{Quota: q[0], Used: 1, Exceeded: true, RetryAfter: time.Hour, Reset: r.now.Add(time.Hour)})
			wantUsage(r.t, r.Limiter, "", Usage{"a", time.Hour, 1, 0})
			equal(r.t, "first refusal", r.take(q...).Statuses[0].FirstRefusal, true)
		},
		"reset empties every window of its key alone": func(r *rig) {
			admitted(r.t, r.Limiter, 3, hourly("a", 2, 1), Quota{Key: "a", Max: 9, Window: day}, hourly("ab", 9, 1))
			wantUsage(r.t, r.Limiter, "a", Usage{"a", time.Hour, 2, 1}, Usage{"a", day, 2, 0}, Usage{"ab", time.Hour, 2, 0})
			expect.NoError(r.t, r.Reset(r.t.Context(), "a", "unknown"))
			wantUsage(r.t, r.Limiter, "", Usage{"ab", time.Hour, 2, 0})
			equal(r.t, "a new refusal is the first", r.take(hourly("a", 2, 3)).Statuses[0].FirstRefusal, true)
			r.advance(time.Hour)
			wantUsage(r.t, r.Limiter, "")
		},
		"keys are any text": func(r *rig) {
			long := strings.Repeat("é", 5000)
			for _, key := range []string{"*", "?", "[a]", `\`, "a", "\x00\xff\r\n"} {
				r.take(hourly("k:"+key, 1, 1))
				wantUsage(r.t, r.Limiter, "k:"+key, Usage{"k:" + key, time.Hour, 1, 0})
			}
			equal(r.t, "long keys", r.take(hourly(long+"1", 1, 1)).Allowed && r.take(hourly(long+"2", 1, 1)).Allowed, true)
			for _, u := range r.Usage(r.t.Context(), "é") {
				equal(r.t, "bounded", len(u.Key) <= maxKeyBytes, true)
				expect.NoError(r.t, r.Reset(r.t.Context(), u.Key))
			}
			equal(r.t, "after reset", r.take(hourly(long+"1", 1, 1)).Allowed, true)
		},
	})
}

// model is the plainest sliding window: it remembers every charge.
type model map[counterID][]charge

func (m model) used(q Quota, now time.Time, slack time.Duration) (sum int) {
	for _, c := range m[q.id()] {
		if now.Sub(time.UnixMicro(c.at)) < q.Window+slack {
			sum += c.amount
		}
	}
	return sum
}

func (m model) add(q Quota, now time.Time) {
	m[q.id()] = append(m[q.id()], charge{at: now.UnixMicro(), amount: q.Amount})
}

func TestAgainstModel(t *testing.T) {
	inBothStores(t, map[string]func(*rig){
		"small counts are exact": func(r *rig) {
			random, m := rand.New(rand.NewPCG(1, 2)), model{}
			for step := range 1500 {
				r.advance(time.Duration(random.IntN(4)) * time.Minute)
				var quotas []Quota
				fits := true
				for _, i := range random.Perm(4)[:1+random.IntN(3)] {
					q := Quota{Key: fmt.Sprint(i % 2), Window: time.Duration(1+i/2) * time.Hour, Max: 10 + random.IntN(30), Amount: 1 + random.IntN(5)}
					quotas, fits = append(quotas, q), fits && m.used(q, r.now, 0)+q.Amount <= q.Max
				}
				d := r.take(quotas...)
				equal(r.t, fmt.Sprint("allowed at step ", step), d.Allowed, fits)
				for _, s := range d.Statuses {
					if fits {
						m.add(s.Quota, r.now)
					}
					equal(r.t, "used", s.Used, m.used(s.Quota, r.now, 0))
					if at := r.now.Add(s.RetryAfter); s.Exceeded {
						equal(r.t, "fits after the wait", m.used(s.Quota, at, 0)+s.Amount <= s.Max, true)
						equal(r.t, "fits sooner", m.used(s.Quota, at, time.Microsecond)+s.Amount <= s.Max, false)
					}
				}
			}
		},
		"large counts err a little, and on the safe side": func(r *rig) {
			random, m := rand.New(rand.NewPCG(3, 4)), model{}
			for step := range 3000 {
				r.advance(time.Duration(random.IntN(6000)) * time.Millisecond)
				q := hourly("a", 1_000_000, 1+random.IntN(2000))
				d := r.take(q)
				if d.Allowed {
					m.add(q, r.now)
				}
				used, least, most := d.Statuses[0].Used, m.used(q, r.now, 0), m.used(q, r.now, time.Hour/chargeGrain)
				if used < least || used > most || used > q.Max {
					r.t.Fatalf("step %d: used %d, want %d to %d", step, used, least, min(most, q.Max))
				}
				if held := r.table.counters[q.id()].tally; len(held.charges) > 2*chargeGrain+1 || len(held.refusals) > 2*refusalGrain+1 {
					r.t.Fatalf("step %d: holds %d charges and %d refusals", step, len(held.charges), len(held.refusals))
				}
			}
		},
	})
}

func BenchmarkTake(b *testing.B) {
	for _, store := range []string{"memory", "redis"} {
		b.Run(store, func(b *testing.B) {
			var opts Options
			if store == "redis" {
				opts.RedisURL = testenv.StartRedis(b).URL
			}
			l := newLimiter(b, opts)
			for i := 0; b.Loop(); i++ {
				key := fmt.Sprint("login:", i%1000)
				l.Take(b.Context(), []Quota{hourly(key, 300, 1), {Key: key, Max: 2000, Window: day}})
			}
		})
	}
}
