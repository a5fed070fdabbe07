package ratelimit

import (
	"encoding/binary"
	"errors"
	"slices"
)

// A series keeps this many charges apart, and then one for each origin and
// this fraction of the window. counters.lua has the same numbers.
const (
	chargeGrain  = 128
	refusalGrain = 16
)

// A charge is an amount counted at one time.
//
// Its origin stands for a node, from its start or from one failure of Redis to
// the next. Two copies of a counter merge by taking the larger count of each
// origin, so a node can repeat what it knows without counting anything twice.
type charge struct {
	at     int64
	amount int
	origin uint32
}

// A series holds charges, oldest first.
type series []charge

func (s series) total() (sum int) {
	for _, c := range s {
		sum += c.amount
	}
	return sum
}

func (s series) after(cutoff int64) series {
	for len(s) > 0 && s[0].at <= cutoff {
		s = s[1:]
	}
	return s
}

// lastToLeaveFor returns the time of the charge whose leaving brings the total
// down to target, which must be below the total and not negative.
func (s series) lastToLeaveFor(target int) int64 {
	excess := s.total() - target
	for excess > s[0].amount {
		excess -= s[0].amount
		s = s[1:]
	}
	return s[0].at
}

func (s series) add(c charge, window int64, grain int) series {
	if len(s) > 0 {
		c.at = max(c.at, s[len(s)-1].at) // the clock may have been set back
	}
	if len(s) >= grain {
		slotStart := c.at - c.at%max(window/int64(grain), 1)
		for i := len(s) - 1; i >= 0 && s[i].at >= slotStart; i-- {
			if s[i].origin == c.origin {
				c.amount += s[i].amount
				s = slices.Delete(s, i, i+1)
				break
			}
		}
	}
	return append(s, c)
}

// A tally is the content of a counter.
type tally struct {
	charges    series
	refusals   series
	quietUntil int64 // refusals before this time are not the first
}

func (t *tally) empty() bool { return len(t.charges) == 0 && len(t.refusals) == 0 }

func (t *tally) expire(window, now int64) {
	t.charges = t.charges.after(now - window)
	t.refusals = t.refusals.after(now - window)
}

// record counts c if it was allowed, and otherwise one refusal.
func (t *tally) record(allowed bool, c charge, window int64) (firstRefusal bool) {
	if allowed {
		t.charges = t.charges.add(c, window, chargeGrain)
		return false
	}
	c.amount = 1
	t.refusals = t.refusals.add(c, window, refusalGrain)
	if c.at < t.quietUntil {
		return false
	}
	t.quietUntil = c.at + window
	return true
}

func (t *tally) clone() tally {
	return tally{slices.Clone(t.charges), slices.Clone(t.refusals), t.quietUntil}
}

// shift moves the tally to a clock that is ahead by offset.
func (t *tally) shift(offset int64) {
	for _, s := range []series{t.charges, t.refusals} {
		for i := range s {
			s[i].at += offset
		}
	}
	if t.quietUntil != 0 {
		t.quietUntil += offset
	}
}

// An encoded tally, in Redis and in a saved file, is big-endian: quietUntil (8
// bytes), the number of charges (4), the charges, then the refusals. Each of
// those is a time (8), an amount (8) and an origin (4).
const (
	tallyHeaderBytes = 12
	chargeBytes      = 20
)

var errBadTally = errors.New("malformed counter")

func (t *tally) appendTo(b []byte) []byte {
	b = binary.BigEndian.AppendUint64(b, uint64(t.quietUntil))
	b = binary.BigEndian.AppendUint32(b, uint32(len(t.charges)))
	for _, s := range []series{t.charges, t.refusals} {
		for _, c := range s {
			b = binary.BigEndian.AppendUint64(b, uint64(c.at))
			b = binary.BigEndian.AppendUint64(b, uint64(c.amount))
			b = binary.BigEndian.AppendUint32(b, c.origin)
		}
	}
	return b
}

func decodeTally(b []byte) (tally, error) {
	if len(b) < tallyHeaderBytes || (len(b)-tallyHeaderBytes)%chargeBytes != 0 {
		return tally{}, errBadTally
	}
	all := make(series, 0, len(b)/chargeBytes)
	sum := 0
	for field := range slices.Chunk(b[tallyHeaderBytes:], chargeBytes) {
		c := charge{
			at:     int64(binary.BigEndian.Uint64(field)),
			amount: int(binary.BigEndian.Uint64(field[8:])),
			origin: binary.BigEndian.Uint32(field[16:]),
		}
		if sum += c.amount; c.amount < 1 || sum < 0 {
			return tally{}, errBadTally
		}
		all = append(all, c)
	}
	n := int64(binary.BigEndian.Uint32(b[8:]))
	if n > int64(len(all)) {
		return tally{}, errBadTally
	}
	return tally{charges: all[:n:n], refusals: all[n:], quietUntil: int64(binary.BigEndian.Uint64(b))}, nil
}
