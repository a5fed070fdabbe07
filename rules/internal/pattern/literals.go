package pattern

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/rules/internal/fold"
)

// Limits on what is derived from a pattern. They trade selectivity for the number of literals.
const (
	maxProduct       = 16  // strings made by combining alternatives
	maxExactLength   = 256 // bytes in such a string
	maxUnrolled      = 4   // repetitions written out
	maxLiteralLength = 32  // bytes of a literal that are looked for
	maxClauses       = 4

	// Looking for a clause more frequent than this costs more than it saves.
	maxFrequency      = 0.25
	maxExtraFrequency = 0.02 // for the clauses after the best
)

// A Clause is a list of literals, as keys. Every match holds one of them, or looks ahead to it.
type Clause []string

// Frequency estimates how often a literal starts at a given byte of mail. It only ranks literals.
func Frequency(literal string) float64 {
	const floor = 1e-5 // text repeats itself, so length soon stops making a string rarer
	f := 1.0
	for _, b := range []byte(literal) {
		switch {
		case b == ' ' || b >= 0xc0: // a lead byte of UTF-8 names little more than the script
			f *= 0.3
		case b >= 0x80 || strings.IndexByte("etaoinsrhl", b) >= 0:
			f *= 0.07
		case strings.IndexByte("dcumfpgwyb.", b) >= 0:
			f *= 0.03
		default:
			f *= 0.01
		}
	}
	return max(f, floor)
}

func (c Clause) frequency() (sum float64) {
	for _, literal := range c {
		sum += Frequency(literal)
	}
	return sum
}

func byFrequency(a, b Clause) int { return cmp.Compare(a.frequency(), b.frequency()) }

// needs returns the most selective clauses of a pattern.
func needs(tree *node) []Clause {
	all := derive(tree).all()
	slices.SortStableFunc(all, byFrequency)
	var best []Clause
	limit := maxFrequency
	for _, c := range all {
		repeated := slices.ContainsFunc(best, func(other Clause) bool { return slices.Equal(c, other) })
		if len(best) < maxClauses && c.frequency() <= limit && !repeated {
			best, limit = append(best, c), maxExtraFrequency
		}
	}
	return best
}

// facts is what is known about the matches of a node.
type facts struct {
	exact   []string // if not nil, the key of every match is one of these
	clauses []Clause
}

// all returns the clauses, with the exact strings as one more.
func (f facts) all() []Clause {
	if f.exact == nil || slices.Contains(f.exact, "") {
		return f.clauses
	}
	return append(f.clauses, newClause(f.exact))
}

// newClause shortens literals, and leaves out those that contain another.
func newClause(literals []string) Clause {
	short := make([]string, len(literals))
	for i, literal := range literals {
		short[i] = literal[:min(len(literal), maxLiteralLength)]
	}
	short = distinct(short)
	return slices.DeleteFunc(slices.Clone(short), func(literal string) bool {
		return slices.ContainsFunc(short, func(other string) bool {
			return len(other) < len(literal) && strings.Contains(literal, other)
		})
	})
}

func distinct(list []string) []string {
	slices.Sort(list)
	return slices.Compact(list)
}

func derive(n *node) facts {
	switch n.op {
	case opClass:
		var keys []string
		for _, r := range n.class.members(maxProduct) {
			keys = append(keys, string(fold.AppendKey(nil, r)))
		}
		return facts{exact: distinct(keys)}
	case opSequence, opGroup:
		return deriveSequence(n.subs)
	case opChoice:
		return deriveChoice(n.subs)
	case opRepeat:
		return deriveRepeat(n)
	case opAssertion:
		if n.syntax == lookahead {
			return facts{exact: []string{""}, clauses: derive(n.subs[0]).all()}
		}
		return facts{exact: []string{""}}
	default:
		return facts{}
	}
}

// deriveSequence joins neighbours while they are exact. Each such stretch gives a clause.
func deriveSequence(subs []*node) facts {
	f, whole := facts{exact: []string{""}}, true
	for _, sub := range subs {
		next := derive(sub)
		f.clauses = append(f.clauses, next.clauses...)
		if joined := product(f.exact, next.exact); joined != nil {
			f.exact = joined
		} else {
			f, whole = facts{exact: next.exact, clauses: f.all()}, false
		}
	}
	if !whole {
		return facts{clauses: f.all()}
	}
	return f
}

func deriveChoice(subs []*node) facts {
	var exact, oneOfEach []string
	allExact, allNeed := true, true
	for _, sub := range subs {
		f := derive(sub)
		exact, allExact = append(exact, f.exact...), allExact && f.exact != nil
		if clauses := f.all(); len(clauses) > 0 {
			oneOfEach = append(oneOfEach, slices.MinFunc(clauses, byFrequency)...)
		} else {
			allNeed = false
		}
	}
	switch {
	case allExact:
		return facts{exact: distinct(exact)}
	case allNeed:
		return facts{clauses: []Clause{newClause(oneOfEach)}}
	}
	return facts{}
}

func deriveRepeat(n *node) facts {
	content := derive(n.subs[0])
	var f facts
	if n.min > 0 {
		f.clauses = content.clauses
	}

	// The strings for each count in turn, as far as they stay few.
	current, count := []string{""}, 0
	for ; count < min(n.min, maxUnrolled); count++ {
		longer := product(current, content.exact)
		if longer == nil {
			break
		}
		current = longer
	}
	required := facts{exact: current, clauses: f.clauses}
	if count < n.min || n.max > maxUnrolled {
		return facts{clauses: required.all()}
	}
	for f.exact = slices.Clone(current); count < n.max; count++ {
		if current = product(current, content.exact); current == nil {
			return facts{clauses: required.all()}
		}
		f.exact = append(f.exact, current...)
	}
	f.exact = distinct(f.exact)
	return f
}

// product returns each head joined with each tail, or nil if either is unknown or there are too many.
func product(heads, tails []string) []string {
	if len(heads) > 1 && len(tails) > 1 && len(heads)*len(tails) > maxProduct {
		return nil
	}
	var joined []string
	for _, head := range heads {
		for _, tail := range tails {
			if len(head)+len(tail) > maxExactLength {
				return nil
			}
			joined = append(joined, head+tail)
		}
	}
	return distinct(joined)
}
