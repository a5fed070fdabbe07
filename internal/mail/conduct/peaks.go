package conduct

import (
	"cmp"
	"slices"
	"time"
)

const (
	// growth is how many times its usual peak a sender may reach. A shop can double each week.
	growth = 3
	// peaksSettle is how old a peak must be to count, so that a run cannot raise its own bar.
	peaksSettle = 12 * time.Hour
	peaksLast   = 3 * month
	// habitDays is on how many days a sender must have set off a signal that stopped
	// nothing, before that is its habit and no theft.
	habitDays = 3
	// maxPeaks is how many settled peaks of a kind are kept.
	maxPeaks = habitDays + 1
)

// A peak is the highest that a count stood on one day.
type peak struct {
	Kind    kind
	Alarmed bool
	At      stamp
	N       uint32
}

func (p peak) settled(now stamp) bool { return p.At.add(peaksSettle) <= now }

// usual returns the highest count of a kind that is normal for the sender.
func (r *record) usual(k kind, now stamp) int {
	var highest uint32
	var alarmed []uint32
	for _, p := range r.peaks {
		switch {
		case p.Kind != k || !p.settled(now):
		case p.Alarmed:
			alarmed = append(alarmed, p.N)
		default:
			highest = max(highest, p.N)
		}
	}
	if slices.Sort(alarmed); len(alarmed) >= habitDays {
		highest = max(highest, alarmed[len(alarmed)-habitDays])
	}
	return int(highest)
}

// reach notes a count, which may be the day's highest.
func (r *record) reach(p peak) {
	date := func(p peak) stamp { return p.At / stamp(day/time.Second) }
	if i := slices.IndexFunc(r.peaks, func(known peak) bool { return known.Kind == p.Kind && date(known) == date(p) }); i >= 0 {
		known := &r.peaks[i]
		if known.Alarmed = known.Alarmed || p.Alarmed; p.N > known.N {
			known.At, known.N = p.At, p.N
		}
		return
	}
	r.peaks = append(r.peaks, p)
	slices.SortFunc(r.peaks, func(a, b peak) int { return cmp.Or(cmp.Compare(b.N, a.N), cmp.Compare(b.At, a.At)) })
	kept := 0
	r.peaks = slices.DeleteFunc(r.peaks, func(known peak) bool {
		if known.Kind != p.Kind || !known.settled(r.Clock) {
			return false
		}
		kept++
		return kept > maxPeaks
	})
}

// disown drops the peaks of a run that was stopped.
func (r *record) disown(now stamp) {
	r.peaks = drop(r.peaks, func(p peak) bool { return !p.settled(now) })
}
