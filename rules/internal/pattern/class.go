package pattern

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A class is a set of characters. A literal is a class too, of its one or two cases.
type class struct {
	ranges     []runeRange
	properties []property
	negated    bool
}

type runeRange struct{ lo, hi rune }

// A property is a Unicode category or script.
type property struct {
	name    string
	negated bool
}

// wordProperty stands for \w, which is several categories.
const wordProperty = "w"

func (p property) table() *unicode.RangeTable {
	return cmp.Or(unicode.Categories[p.name], unicode.Scripts[p.name])
}

func (p property) contains(r rune) bool {
	if p.name == wordProperty {
		return unicode.In(r, unicode.L, unicode.Mn, unicode.Nd, unicode.Pc) != p.negated
	}
	return unicode.Is(p.table(), r) != p.negated
}

// rangeClass returns the class of the ranges whose ends are the pairs of bytes in ends.
func rangeClass(ends string) *class {
	c := new(class)
	for pair := range slices.Chunk([]byte(ends), 2) {
		c.ranges = append(c.ranges, runeRange{rune(pair[0]), rune(pair[1])})
	}
	return c
}

// addRange adds characters, and with ignoreCase their other cases. Case is settled here because
// regexp2 gets it wrong for some ranges: with its flag, [À-ž] matches an i.
func (c *class) addRange(lo, hi rune, ignoreCase bool) {
	c.ranges = append(c.ranges, runeRange{lo, hi})
	if !ignoreCase {
		return
	}
	lastCased := rune(unicode.CaseRanges[len(unicode.CaseRanges)-1].Hi)
	for r := lo; r <= min(hi, lastCased); r++ {
		for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
			// The Kelvin sign and the long s fold to ASCII, but normal text has neither.
			if (other < lo || other > hi) && (other < utf8.RuneSelf) == (r < utf8.RuneSelf) {
				c.ranges = append(c.ranges, runeRange{other, other})
			}
		}
	}
	c.merge()
}

func (c *class) add(other *class) {
	c.ranges = append(c.ranges, other.ranges...)
	c.properties = append(c.properties, other.properties...)
	c.merge()
}

// merge sorts the ranges and joins those that touch.
func (c *class) merge() {
	slices.SortFunc(c.ranges, func(a, b runeRange) int { return cmp.Compare(a.lo, b.lo) })
	merged := c.ranges[:0]
	for _, r := range c.ranges {
		if last := len(merged) - 1; last >= 0 && r.lo <= merged[last].hi+1 {
			merged[last].hi = max(merged[last].hi, r.hi)
		} else {
			merged = append(merged, r)
		}
	}
	c.ranges = merged
}

// complement returns the opposite of a class of sorted ranges, or of one property,
// in a form that can be added to another class.
func (c *class) complement() *class {
	if len(c.properties) > 0 {
		return &class{properties: []property{{c.properties[0].name, !c.properties[0].negated}}}
	}
	opposite, next := new(class), rune(0)
	for _, r := range c.ranges {
		if r.lo > next {
			opposite.ranges = append(opposite.ranges, runeRange{next, r.lo - 1})
		}
		next = r.hi + 1
	}
	opposite.ranges = append(opposite.ranges, runeRange{next, unicode.MaxRune})
	return opposite
}

func (c *class) contains(r rune) bool {
	listed := slices.ContainsFunc(c.ranges, func(rr runeRange) bool { return rr.lo <= r && r <= rr.hi }) ||
		slices.ContainsFunc(c.properties, func(p property) bool { return p.contains(r) })
	return listed != c.negated
}

// members lists the characters of a class, or returns nil if there are more than limit.
func (c *class) members(limit int) []rune {
	if c.negated || len(c.properties) > 0 {
		return nil
	}
	var members []rune
	for _, r := range c.ranges {
		if len(members)+int(r.hi-r.lo) >= limit {
			return nil
		}
		for member := r.lo; member <= r.hi; member++ {
			members = append(members, member)
		}
	}
	return members
}

func (c *class) isWhiteSpace() bool {
	members := c.members(8)
	return members != nil && !slices.ContainsFunc(members, func(r rune) bool { return !unicode.IsSpace(r) })
}

func (c *class) render(out *strings.Builder) {
	// regexp2 lets a negated property overrule the other members of its class, so each stands alone.
	var parts []string
	var listed []byte
	for _, r := range c.ranges {
		listed = appendEscaped(listed, r.lo)
		if r.hi > r.lo {
			listed = appendEscaped(append(listed, '-'), r.hi)
		}
	}
	for _, p := range c.properties {
		syntax := `\p{` + p.name + `}`
		if p.name == wordProperty {
			syntax = `\w`
		}
		if p.negated {
			parts = append(parts, "[^"+syntax+"]")
		} else {
			listed = append(listed, syntax...)
		}
	}
	if len(parts) == 0 && c.negated {
		out.WriteString("[^" + string(listed) + "]")
		return
	}
	if len(listed) > 0 {
		parts = append(parts, "["+string(listed)+"]")
	}
	switch {
	case c.negated:
		out.WriteString("(?:(?!" + strings.Join(parts, "|") + ")(?s:.))")
	case len(parts) > 1:
		out.WriteString("(?>" + strings.Join(parts, "|") + ")")
	default:
		out.WriteString(parts[0])
	}
}

func appendEscaped(dst []byte, r rune) []byte {
	if unicode.IsLetter(r) || unicode.IsDigit(r) {
		return utf8.AppendRune(dst, r)
	}
	return append(strconv.AppendInt(append(dst, `\x{`...), int64(r), 16), '}')
}
