package pattern

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

type operator uint8

const (
	opClass     operator = iota // one character
	opSequence                  // of subs; with none, the empty string
	opChoice                    // between subs
	opRepeat                    // of subs[0]
	opGroup                     // capturing or atomic, around subs[0]
	opAssertion                 // an anchor, or a lookaround of subs[0]
	opReference                 // to a group
)

// The syntax of the lookarounds that require their content.
const (
	lookahead  = "(?="
	lookbehind = "(?<="
)

const unbounded = math.MaxInt32

// A node is a part of a parsed pattern. Flags are already applied to it.
type node struct {
	op   operator
	subs []*node

	class    *class // opClass
	min, max int    // opRepeat
	lazy     bool   // opRepeat
	syntax   string // for regexp2: the opening bracket of a group, or the whole of an anchor or a reference
	group    *node  // opReference
}

func (n *node) render(out *strings.Builder) {
	switch n.op {
	case opClass:
		n.class.render(out)
	case opSequence, opChoice:
		out.WriteString("(?:")
		for i, sub := range n.subs {
			if i > 0 && n.op == opChoice {
				out.WriteByte('|')
			}
			sub.render(out)
		}
		out.WriteByte(')')
	case opRepeat:
		out.WriteString("(?:")
		n.subs[0].render(out)
		if n.max == unbounded {
			fmt.Fprintf(out, "){%d,}", n.min)
		} else {
			fmt.Fprintf(out, "){%d,%d}", n.min, n.max)
		}
		if n.lazy {
			out.WriteByte('?')
		}
	case opGroup, opAssertion, opReference:
		out.WriteString(n.syntax)
		for _, sub := range n.subs {
			sub.render(out)
			out.WriteByte(')')
		}
	}
}

// needsText reports whether every match consumes a character, or looks around for one.
func (n *node) needsText() bool {
	switch n.op {
	case opClass:
		return true
	case opChoice:
		return !slices.ContainsFunc(n.subs, func(sub *node) bool { return !sub.needsText() })
	case opRepeat:
		return n.min > 0 && n.subs[0].needsText()
	case opAssertion:
		return (n.syntax == lookahead || n.syntax == lookbehind) && n.subs[0].needsText()
	default:
		return slices.ContainsFunc(n.subs, (*node).needsText)
	}
}

// trimEnds shortens the repeats at the ends of a whole pattern, which decide how long a match is
// but not whether there is one. People write .*word.*, and that would take quadratic time.
func (n *node) trimEnds() {
	if n.op == opChoice {
		for _, branch := range n.subs {
			branch.trimEnds()
		}
	}
	if n.op != opSequence || len(n.subs) < 2 {
		return
	}
	for _, end := range []*node{n.subs[0], n.subs[len(n.subs)-1]} {
		if end.op == opRepeat && end.subs[0].op == opClass && end.subs[0].class.contains(' ') {
			end.max = end.min
		}
	}
}

// A reach bounds how far an attempt to match can move from where it starts, lookarounds included.
// Where the length has no bound, the count of spaces still confines a pattern such as \w+@\w+,
// the count of ASCII letters one such as free\W+cash, and a delimiter one such as <a[^>]*>.
type reach [3 + len(delimiters)]int64

// The counts in a reach. One for each delimiter follows.
const (
	runes = iota
	spaces
	letters
	firstDelimiter
)

const delimiters = `<>".`

var endless = func() (r reach) {
	for i := range r {
		r[i] = unbounded
	}
	return r
}()

const asciiLetters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

// reach takes the reach of the groups passed so far, for the references to them.
func (n *node) reach(groups map[*node]reach) reach {
	var total reach
	for _, sub := range n.subs {
		for i, count := range sub.reach(groups) {
			if n.op == opChoice {
				total[i] = max(total[i], count)
			} else {
				total[i] = min(total[i]+count, unbounded)
			}
		}
	}
	switch n.op {
	case opClass:
		total[runes] = 1
		if strings.ContainsFunc(" \n", n.class.contains) {
			total[spaces] = 1
		}
		if strings.ContainsFunc(asciiLetters, n.class.contains) {
			total[letters] = 1
		}
		for i, delimiter := range delimiters {
			if n.class.contains(delimiter) {
				total[firstDelimiter+i] = 1
			}
		}
	case opRepeat:
		for i := range total {
			total[i] = min(total[i]*int64(n.max), unbounded)
		}
	case opGroup:
		groups[n] = total
	case opReference:
		var passed bool
		if total, passed = groups[n.group]; !passed {
			total = endless
		}
	}
	return total
}
