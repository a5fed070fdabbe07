package conduct

import (
	"fmt"
	"slices"
)

// A message with more new recipients than its sender is allowed would be stopped again however
// often the count starts afresh. So a stop notes such a message, and a release pardons it.

// pardonLasts is as long as a mail server keeps trying.
const pardonLasts = 5 * day

// list returns one hash for all the recipients of a message.
func (h hasher) list(contacts []uint32) uint32 { return uint32(h.sum(fmt.Sprint(contacts))) }

// keepBack notes the list of recipients that a stop is for.
func (r *record) keepBack(list uint32, now stamp) {
	r.see(sighting{Kind: keptBack, Hash: list, First: now, Last: now})
}

func (r *record) forgetKeptBack() {
	r.sightings = drop(r.sightings, func(s sighting) bool { return s.Kind == keptBack })
}

// pardon lets the message pass for which the sender is stopped, and reports whether there is one.
func (r *record) pardon() bool {
	defer r.forgetKeptBack()
	i := slices.IndexFunc(r.sightings, func(s sighting) bool { return s.Kind == keptBack })
	if i < 0 || r.StoppedUntil <= r.Clock {
		return false
	}
	r.see(sighting{Kind: pardoned, Hash: r.sightings[i].Hash, First: r.Clock, Last: r.Clock})
	return true
}

// strangers counts the new recipients of an act. Those of a pardoned message are none.
func (a act) strangers(r *record) int {
	i := r.sighted(sighting{Kind: pardoned, Hash: a.list})
	if i >= 0 && r.sightings[i].Last.add(pardonLasts) > stampOf(a.At) {
		return 0
	}
	return r.contacts.strangers(a.contacts)
}
