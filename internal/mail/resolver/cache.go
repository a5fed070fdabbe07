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
}

type entry struct {
	answer  *answer
	expires time.Time
	size    int
}

func newCache(limit int) *cache {
	c := &cache{limit: limit}
	// The only error is for a count below 1.
	c.entries, _ = simplelru.NewLRU(math.MaxInt, func(_ question, e entry) { c.size -= e.size })
	return c
}

func (c *cache) get(q question, now time.Time) *answer {
	c.mu.Lock()
	defer c.mu.Unlock()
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
	if old, found := c.entries.Peek(q); found && a.err != nil && now.Before(old.expires) {
		return // a failure does not replace an answer that still holds
	}
	c.entries.Remove(q)
	if a.ttl <= 0 {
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
	return c.size
}

func (c *cache) forget(suffix string) {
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
