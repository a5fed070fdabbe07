package resolver

import (
	"hash/maphash"
	"time"
)

// denialSize is the memory of one denial, with its share of the map's free room.
const denialSize = 40

// denials keeps when each "no such record" expires. Most answers are such, as lists name few
// clients. They are kept by a seeded hash and without pointers, so they cost the garbage collector nothing.
type denials struct {
	seed maphash.Seed
	// When recent has half of the room, it takes the place of older.
	recent, older map[uint64]int64
	room          int
}

func newDenials(limit int) *denials {
	return &denials{seed: maphash.MakeSeed(), recent: map[uint64]int64{}, room: limit / denialSize}
}

func (d *denials) key(q question) uint64 { return maphash.String(d.seed, q.name) + uint64(q.qtype) }

func (d *denials) holds(q question, now time.Time) bool {
	key := d.key(q)
	expires, found := d.recent[key]
	if !found {
		expires, found = d.older[key]
	}
	return found && now.UnixNano() < expires
}

func (d *denials) add(q question, expires time.Time) {
	if len(d.recent) >= d.room/2 {
		d.recent, d.older = map[uint64]int64{}, d.recent
	}
	d.recent[d.key(q)] = expires.UnixNano()
}

func (d *denials) remove(q question) {
	delete(d.recent, d.key(q))
	delete(d.older, d.key(q))
}

func (d *denials) removeAll() { d.recent, d.older = map[uint64]int64{}, nil }

func (d *denials) bytes() int { return denialSize * (len(d.recent) + len(d.older)) }
