package subscriber

import (
	"maps"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	maxSubjects       = 4096
	answersPerSubject = 4
	maxCachedBytes    = 4096 // of one answer; larger ones are asked for each time
)

// A cache holds answers by subject, which is all that was asked except the time.
type cache struct {
	mu      sync.Mutex
	answers *lru.LRU[string, []answer] // newest first
}

// An answer holds for events from one time up to, but not at, another: at that
// second the address may already be someone else's.
type answer struct {
	from, until time.Time
	result      Result
}

func (a answer) covers(at time.Time) bool { return !at.Before(a.from) && at.Before(a.until) }

func newCache() *cache {
	answers, _ := lru.NewLRU[string, []answer](maxSubjects, nil) // fails only for a size below 1
	return &cache{answers: answers}
}

func (c *cache) find(subject string, at time.Time) (Result, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	answers, _ := c.answers.Get(subject)
	for _, a := range answers {
		if a.covers(at) {
			return a.result.clone(), true
		}
	}
	return Result{}, false
}

// add keeps the result for the event at the given time. Where its window is
// open at one end, it is trusted no further than that event.
func (c *cache) add(subject string, at time.Time, r Result) {
	if at.IsZero() || r.ValidFrom.IsZero() && r.ValidUntil.IsZero() || len(subject)+r.Subscriber.size()+r.Contract.size() > maxCachedBytes {
		return
	}
	a := answer{from: r.ValidFrom, until: r.ValidUntil, result: r.clone()}
	if a.from.IsZero() {
		a.from = at
	}
	if a.until.IsZero() {
		a.until = at.Add(time.Second)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	older, _ := c.answers.Get(subject)
	c.answers.Add(subject, append([]answer{a}, older[:min(len(older), answersPerSubject-1)]...))
}

func (r Result) clone() Result {
	r.Subscriber.Data, r.Contract.Data = maps.Clone(r.Subscriber.Data), maps.Clone(r.Contract.Data)
	return r
}

func (p Party) size() int {
	const entryOverhead = 32
	size := len(p.ID)
	for key, value := range p.Data {
		size += len(key) + len(value) + entryOverhead
	}
	return size
}
