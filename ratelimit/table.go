package ratelimit

import (
	"container/list"
	"iter"
	"math/bits"
	"strings"
)

// The rank of a counter says how much would be lost with it. Below rankFull it
// is the number of binary digits of the count.
const (
	rankFull    = 12
	rankRefused = 13
)

// batchSize is how many counters background work handles at a time.
const batchSize = 100

// A table holds a bounded number of counters. The Limiter's mutex guards it.
//
// Counters are grouped by their limit, and room is made in the largest group,
// so a flood of keys under one limit displaces only its own kind.
type table struct {
	capacity int
	counters map[counterID]*counter
	groups   map[groupID]*group
	revision uint64 // the last one given to a counter
}

type groupID struct {
	max    int
	window int64
}

type group struct {
	id    groupID
	size  int
	ranks [rankRefused + 1]list.List // of *counter, longest unused first
}

type counter struct {
	id    counterID
	tally tally

	group *group
	rank  int
	place *list.Element

	revision uint64 // of the last change that Redis may lack; 0 if it lacks nothing
	copiedAt int64  // when the tally was read from Redis, by its clock
}

func newTable(capacity int) *table {
	return &table{capacity: capacity, counters: make(map[counterID]*counter), groups: make(map[groupID]*group)}
}

// tally returns what is in a counter's window. The result shares the counter's
// memory: after changing it, put it back.
func (t *table) tally(id counterID, now int64) (current tally) {
	if c := t.counters[id]; c != nil {
		current = c.tally
		current.expire(id.window, now)
	}
	return current
}

// put stores a tally. The table may then be over its capacity until trim.
func (t *table) put(id counterID, limit int, content tally) *counter {
	c := t.counters[id]
	if c == nil {
		id.key = strings.Clone(id.key) // it may be a slice of something large
		c = &counter{id: id}
		t.counters[id] = c
	}
	c.tally = content

	gid, rank := groupID{limit, id.window}, rankOf(content, limit)
	if c.group != nil && c.group.id == gid && c.rank == rank {
		c.group.ranks[rank].MoveToBack(c.place)
		return c
	}
	t.ungroup(c)
	g := t.groups[gid]
	if g == nil {
		g = &group{id: gid}
		t.groups[gid] = g
	}
	g.size++
	c.group, c.rank, c.place = g, rank, g.ranks[rank].PushBack(c)
	return c
}

func rankOf(content tally, limit int) int {
	switch used := content.charges.total(); {
	case used > 0 && len(content.refusals) > 0:
		return rankRefused
	case used > 0 && used >= limit:
		return rankFull
	default:
		return min(bits.Len(uint(used)), rankFull-1)
	}
}

func (t *table) markUnshared(c *counter) {
	t.revision++
	c.revision = t.revision
}

func (t *table) ungroup(c *counter) {
	if g := c.group; g != nil {
		g.ranks[c.rank].Remove(c.place)
		if g.size--; g.size == 0 {
			delete(t.groups, g.id)
		}
		c.group = nil
	}
}

func (t *table) remove(c *counter) {
	t.ungroup(c)
	delete(t.counters, c.id)
}

func (t *table) removeKey(key string) {
	for gid := range t.groups {
		if c := t.counters[counterID{key, gid.window}]; c != nil {
			t.remove(c)
		}
	}
}

func (t *table) trim() {
	for len(t.counters) > t.capacity {
		var largest *group
		for _, g := range t.groups {
			if largest == nil || g.size > largest.size {
				largest = g
			}
		}
		t.remove(largest.leastNeeded())
	}
}

// leastNeeded picks the longest unused counter of a low rank. It spares the
// lowest sixteenth of the group, or a new key in a full table would always be
// the next to go and could never build up a count.
func (g *group) leastNeeded() *counter {
	rank, seen := 0, g.ranks[0].Len()
	for seen <= g.size/16 {
		rank++
		seen += g.ranks[rank].Len()
	}
	return g.ranks[rank].Front().Value.(*counter)
}

// batches yields all counters, a few at a time, without holding the mutex while
// the caller has them. A counter may be gone from the table by then.
func (l *Limiter) batches() iter.Seq[[]*counter] {
	return func(yield func([]*counter) bool) {
		batch := make([]*counter, 0, batchSize)
		l.mu.Lock()
		for _, c := range l.table.counters {
			if batch = append(batch, c); len(batch) == batchSize {
				l.mu.Unlock()
				if !yield(batch) {
					return
				}
				batch = batch[:0]
				l.mu.Lock()
			}
		}
		l.mu.Unlock()
		yield(batch)
	}
}

func (c *counter) removed() bool { return c.group == nil }

// sweep drops the counters that have run out, and lowers the rank of the others.
func (l *Limiter) sweep() {
	now := l.now().UnixMicro()
	for batch := range l.batches() {
		l.mu.Lock()
		for _, c := range batch {
			if c.removed() {
				continue
			}
			c.tally.expire(c.id.window, now)
			if limit := c.group.id.max; c.tally.empty() {
				l.table.remove(c)
			} else if rankOf(c.tally, limit) != c.rank {
				l.table.put(c.id, limit, c.tally)
			}
		}
		l.mu.Unlock()
	}
}
