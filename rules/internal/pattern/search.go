package pattern

import (
	"errors"
	"iter"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/dlclark/regexp2"

	"github.com/mailkeep/mailkeep/rules/internal/fold"
)

// ErrTimeout stands in for the error of regexp2, which quotes the text.
var ErrTimeout = errors.New("the pattern ran out of time")

// A Span is a stretch of a text, in bytes.
type Span struct{ Start, End int }

// A Search is a place to look for a pattern. It can be reused, and then keeps its scratch space.
type Search struct {
	Text []byte // normal text
	Zone Span   // a match must start here; the text around it is context

	// Anchors are the ascending offsets at which the literals of one clause of the pattern start.
	// Without any, the whole zone is searched.
	Anchors []int

	runes []rune
}

// At regexp2's own period of 100 ms, each runaway pattern would hold a message for
// up to 200 ms past its time. The setting is global, and unsafe once matches run.
func init() { regexp2.SetTimeoutCheckPeriod(5 * time.Millisecond) }

// Find returns the first match. The timeout is by the wall clock, which regexp2 reads only now and
// then, so a runaway match takes some 10 ms longer to stop.
func (p *Pattern) Find(s *Search, timeout time.Duration) (match Span, found bool, err error) {
	// The copy has a timeout of its own, and takes with it whatever stack the match grows.
	engine := *p.engine
	deadline := time.Now().Add(timeout)
	for starts := range p.starts(s) {
		if engine.MatchTimeout = time.Until(deadline); engine.MatchTimeout <= 0 {
			return Span{}, false, ErrTimeout
		}
		// The window holds all that an attempt from starts can examine, so the engine cannot tell
		// it from the whole text. A match that starts later may owe itself to the window's end.
		from, to := p.reach.before(s.Text, starts.Start, 0), p.reach.after(s.Text, starts.End)
		s.runes = p.appendRunes(s.runes[:0], s.Text[from:to])
		m, err := engine.FindRunesMatchStartingAt(s.runes, utf8.RuneCount(s.Text[from:starts.Start]))
		if err != nil {
			return Span{}, false, ErrTimeout
		}
		if m == nil {
			continue
		}
		if start := from + byteLength(s.runes[:m.Index]); start <= starts.End {
			return Span{start, start + byteLength(m.Runes())}, true, nil
		}
	}
	return Span{}, false, nil
}

// starts yields the stretches in which a match can start, with End as the last such offset.
func (p *Pattern) starts(s *Search) iter.Seq[Span] {
	return func(yield func(Span) bool) {
		if len(s.Anchors) == 0 {
			yield(s.Zone)
			return
		}
		const gap = 16 // bytes that are cheaper to search than to skip
		current := Span{p.reach.before(s.Text, s.Anchors[0], s.Zone.Start), s.Anchors[0]}
		emit := func() bool {
			inZone := Span{max(current.Start, s.Zone.Start), min(current.End, s.Zone.End)}
			return inZone.Start > inZone.End || yield(inZone)
		}
		for _, anchor := range s.Anchors[1:] {
			if start := p.reach.before(s.Text, anchor, current.End); start > current.End+gap {
				if !emit() {
					return
				}
				current.Start = start
			}
			current.End = anchor
		}
		emit()
	}
}

// margin is the number of characters that an assertion examines past the reach:
// one for \b, and two for a $ before a final line break.
const margin = 2

// before returns the offset that is out of reach behind another, but stops at floor.
func (r reach) before(text []byte, offset, floor int) int {
	if r == endless {
		return min(offset, floor)
	}
	for left := margin; offset > floor && left > 0; {
		offset = fold.RuneStart(text, offset-1)
		if !r.spend(text[offset]) {
			left--
		}
	}
	return offset
}

// after returns the offset that is out of reach ahead of another.
func (r reach) after(text []byte, offset int) int {
	if r == endless {
		return len(text)
	}
	for left := margin; offset < len(text) && left > 0; {
		if !r.spend(text[offset]) {
			left--
		}
		_, size := utf8.DecodeRune(text[offset:])
		offset += size
	}
	return offset
}

// spend takes off one character, given by its first byte, and reports whether it was in reach.
func (r *reach) spend(first byte) bool {
	if r[runes]--; countOf[first] != runes {
		if r[countOf[first]]--; r[countOf[first]] < 0 {
			r[runes] = -1 // all that follows is out of reach too
		}
	}
	return r[runes] >= 0
}

// countOf gives the count that a character takes from, besides that of all runes.
var countOf = func() (counts [256]uint8) {
	counts[' '], counts['\n'] = spaces, spaces
	for _, letter := range asciiLetters {
		counts[letter] = letters
	}
	for i, delimiter := range delimiters {
		counts[delimiter] = uint8(firstDelimiter + i)
	}
	return counts
}()

func (p *Pattern) appendRunes(dst []rune, text []byte) []rune {
	dst = slices.Grow(dst, len(text))
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		text = text[size:]
		if r == '\n' && !p.seesLines {
			r = ' '
		}
		dst = append(dst, r)
	}
	return dst
}

func byteLength(runes []rune) (n int) {
	for _, r := range runes {
		n += utf8.RuneLen(r)
	}
	return n
}
