package conduct

import (
	"cmp"
	"slices"
	"time"
)

const (
	day   = 24 * time.Hour
	month = 30 * day
	// Retention is how long a record outlasts its sender's last message.
	Retention = 6 * month

	// maxSightings bounds the networks, and the dead addresses, of one sender.
	maxSightings = 64
	// sightingsLast is how long a network that is not used again stays a usual one.
	sightingsLast = month
	// slotsPerWindow is how finely counts are kept. One may leave its window a slot early, never late.
	slotsPerWindow = 60
)

// A stamp is a Unix time, in half the room.
type stamp uint32

func stampOf(t time.Time) stamp { return stamp(min(max(t.Unix(), 0), 1<<32-1)) }

func (s stamp) time() time.Time           { return time.Unix(int64(s), 0).UTC() }
func (s stamp) add(d time.Duration) stamp { return stampOf(s.time().Add(d)) }
func (s stamp) month() uint32             { return uint32(s) / uint32(month/time.Second) }

// A record is all that is known of one sender. Its fields are exported for encoding/binary.
type record struct {
	state
	counts    []count
	peaks     []peak
	sightings []sighting
	contacts  contacts
}

type state struct {
	Clock stamp // the latest time that the record has seen
	// Releases tells changes that were made before a release from those after it.
	Releases     uint32
	StoppedUntil stamp
	StoppedBy    kind
	Strikes      uint8 // how often it has been stopped of late
	// Noticed is the end of an episode, for each signal that has raised an alarm and stopped nothing.
	Noticed [signalKinds]stamp
}

// A count is how much of a kind there was in one slot of time.
type count struct {
	Kind      kind
	At, Until stamp
	N         uint32
}

// A sighting is a network, a dead address or a list of recipients. Each counts once, however often it is met.
type sighting struct {
	Kind        kind
	Hash        uint32
	First, Last stamp
}

// advance moves the clock on, and drops what has grown too old.
func (r *record) advance(now stamp) {
	if now <= r.Clock {
		return
	}
	if passed := now.month() - r.Clock.month(); passed > 0 {
		r.contacts = r.contacts.without(r.Clock.month(), func(_, age uint32) bool { return age+passed > keptMonths })
	}
	r.Clock = now
	r.counts = drop(r.counts, func(c count) bool { return c.Until <= now })
	r.peaks = drop(r.peaks, func(p peak) bool { return p.At.add(peaksLast) <= now })
	r.sightings = drop(r.sightings, func(s sighting) bool { return s.Last.add(sightingsLast) <= now })
	if r.StoppedUntil.add(strikesLast) <= now {
		r.Strikes = 0
	}
}

// drop is slices.DeleteFunc, but gives back the room of a sender's busy hour.
func drop[T any](list []T, unwanted func(T) bool) []T {
	if list = slices.DeleteFunc(list, unwanted); len(list) < cap(list)/2 {
		return append([]T(nil), list...)
	}
	return list
}

func (r *record) isEmpty() bool {
	return len(r.counts)+len(r.peaks)+len(r.sightings)+len(r.contacts) == 0 && r.Strikes == 0
}

// total returns the count of a kind in the window that ends now.
func (r *record) total(k kind, now stamp, window time.Duration) (n int) {
	since := now.add(-window)
	for _, c := range r.counts {
		if c.Kind == k && c.At > since && c.Until > now {
			n += int(c.N)
		}
	}
	return n
}

func (r *record) count(k kind, n int, now stamp, window time.Duration) {
	at := now - now%max(1, stamp(window/time.Second/slotsPerWindow))
	i := slices.IndexFunc(r.counts, func(c count) bool { return c.Kind == k && c.At == at })
	if i < 0 {
		i, r.counts = len(r.counts), append(r.counts, count{Kind: k, At: at})
	}
	r.counts[i].N, r.counts[i].Until = r.counts[i].N+uint32(n), at.add(window)
}

// restart begins the count of a kind afresh. The networks and addresses that made it up are
// forgotten, or those of a thief would pass for the sender's usual ones.
func (r *record) restart(k kind) {
	since := r.Clock + 1
	for _, c := range r.counts {
		if c.Kind == k {
			since = min(since, c.At)
		}
	}
	r.counts = drop(r.counts, func(c count) bool { return c.Kind == k })
	r.sightings = drop(r.sightings, func(s sighting) bool {
		return (s.Kind == k || s.Kind == carriers && k == manyNetworks) && s.First >= since
	})
	if k < signalKinds {
		r.Noticed[k] = 0
	}
}

func (r *record) restartAll() {
	for k := range allRecipients + 1 {
		r.restart(k)
	}
}

// release ends a stop. The strikes stay, so that the next one lasts longer.
// It reports whether it has pardoned a message.
func (r *record) release() (hasPardoned bool) {
	hasPardoned = r.pardon()
	r.restartAll()
	r.Releases++
	r.StoppedUntil = min(r.StoppedUntil, r.Clock)
	return hasPardoned
}

// newNetworks counts the networks that were first used after a time.
func (r *record) newNetworks(since stamp) (n int) {
	for _, s := range r.sightings {
		if s.Kind == manyNetworks && s.First > since {
			n++
		}
	}
	return n
}

func (r *record) sighted(s sighting) int {
	return slices.IndexFunc(r.sightings, func(known sighting) bool { return known.Kind == s.Kind && known.Hash == s.Hash })
}

func (r *record) see(s sighting) {
	if i := r.sighted(s); i >= 0 {
		known := &r.sightings[i]
		known.First, known.Last = min(known.First, s.First), max(known.Last, s.Last)
		return
	}
	r.sightings = append(r.sightings, s)
	oldest, n := -1, 0
	for i, other := range r.sightings {
		if other.Kind != s.Kind {
			continue
		}
		if n++; oldest < 0 || other.Last < r.sightings[oldest].Last {
			oldest = i
		}
	}
	if n > maxSightings {
		r.sightings = slices.Delete(r.sightings, oldest, oldest+1)
	}
}

// forget removes an address, and reports whether the record had it.
func (r *record) forget(address uint32) bool {
	before := len(r.contacts) + len(r.sightings)
	r.contacts = r.contacts.without(0, func(hash, _ uint32) bool { return hash == address })
	r.sightings = drop(r.sightings, func(s sighting) bool { return s.Kind == unknownRecipients && s.Hash == address })
	return len(r.contacts)+len(r.sightings) < before
}

func (r *record) clone() *record {
	return &record{r.state, slices.Clone(r.counts), slices.Clone(r.peaks), slices.Clone(r.sightings), slices.Clone(r.contacts)}
}

// teach adds to another record what r knows of the sender's habits. It passes on no count and no stop.
func (r *record) teach(other *record) {
	r = r.clone()
	r.advance(other.Clock)
	other.advance(r.Clock)
	for i := range r.contacts.len() {
		hash, age := r.contacts.at(i, r.Clock.month())
		other.contacts = other.contacts.with(hash, age, r.Clock.month())
	}
	for _, s := range r.sightings {
		other.see(s)
	}
	slices.SortFunc(r.peaks, func(a, b peak) int { return cmp.Compare(a.At, b.At) })
	for _, p := range r.peaks {
		other.reach(p)
	}
}

// overwrite is teach, and passes on the counts and the stop too, unless the sender has been released since.
func (r *record) overwrite(other *record) {
	r.teach(other)
	if other.Releases == r.Releases && other.StoppedUntil <= r.StoppedUntil {
		clock := other.Clock
		other.state, other.counts = r.state, slices.Clone(r.counts)
		other.Clock = clock
	}
}
