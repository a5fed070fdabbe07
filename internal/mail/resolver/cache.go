package resolver

import (
	"math"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// The cache keeps answers until their TTL ends. When it is full, the least recently used go first.
// It is bounded in bytes, since a stranger's TXT record may have 64 KB.
type cache struct {
	mu          sync.Mutex
	entries     *simplelru.LRU[question, entry]
	size, limit int
	denials     *denials
	denial      answer // what get returns for each of them
}

type entry struct {
	answer  *answer
	expires time.Time
	size    int
}

func newCache(limit int) *cache {
	forDenials := limit / 8
	c := &cache{limit: limit - forDenials, denials: newDenials(forDenials)}
	// The only error is for a count below 1.
	c.entries, _ = simplelru.NewLRU(math.MaxInt, func(_ question, e entry) { c.size -= e.size })
	return c
}

func (c *cache) get(q question, now time.Time) *answer {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.denials.holds(q, now) {
		return &c.denial
	}
	if e, found := c.entries.Get(q); found && now.Before(e.expires) {
		return e.answer
	}
	return nil
}

func (c *cache) put(q question, a *answer, now time.Time) {
	q.name = strings.Clone(q.name) // it may be a slice of a whole header
	e := entry{answer: a, expires: now.Add(a.ttl), size: sizeOf(q, a)}
	c.mu.Lock()
	defer c.mu.Unlock()
	if old, found := c.entries.Peek(q); a.err != nil && (found && now.Before(old.expires) || c.denials.holds(q, now)) {
		return // a failure does not replace an answer that still holds
	}
	c.entries.Remove(q)
	c.denials.remove(q)
	if a.ttl <= 0 {
		return
	}
	if a.err == nil && len(a.addrs)+len(a.texts) == 0 {
		c.denials.add(q, e.expires)
		return
	}
	c.entries.Add(q, e)
	for c.size += e.size; c.size > c.limit; {
		c.entries.RemoveOldest()
	}
}

// sizeOf estimates an entry's memory, with room for the parsed form of its texts.
func sizeOf(q question, a *answer) int {
	const perEntry, perRecord, perTextByte = 400, 48, 10
	size := perEntry + len(q.name) + perRecord*(len(a.addrs)+len(a.texts))
	for _, text := range a.texts {
		size += perTextByte * len(text)
	}
	return size
}

func (c *cache) bytes() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.size + c.denials.bytes()
}

// forget also drops the denials of all other names, since a denial does not keep its name.
func (c *cache) forget(suffix string) {
	c.mu.Lock()
	c.denials.removeAll()
	c.mu.Unlock()
	c.removeIf(func(q question, _ entry) bool { return strings.HasSuffix(q.name, suffix) })
}

func (c *cache) forgetFailures() {
	c.removeIf(func(_ question, e entry) bool { return e.answer.err != nil })
}

func (c *cache) removeIf(unwanted func(question, entry) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, q := range c.entries.Keys() {
		if e, _ := c.entries.Peek(q); unwanted(q, e) {
			c.entries.Remove(q)
		}
	}
}
