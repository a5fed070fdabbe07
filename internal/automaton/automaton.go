// Package automaton finds many strings in one pass over a text (Aho and Corasick, 1975).
//
// Libraries such as coregx/ahocorasick give every state a full row of transitions. For 100,000
// phrases that one keeps 99 MB and takes 378 MB from the system to build, which is more than the
// whole daemon may use, and it returns overlapping matches only as one unbounded slice. Here only
// the states nearest the root, where a scan spends most of its time, have a row.
package automaton

import (
	"iter"
	"slices"
	"strings"
)

// maxTableSize is the number of transitions kept in rows.
const maxTableSize = 1 << 19

// An Automaton searches for a fixed list of strings. It is safe for concurrent use.
type Automaton struct {
	// States are numbered breadth first from the root, 0, so a state's children are neighbours.
	states  []state
	labels  []byte // the byte that leads to each state
	outputs []output

	class   [256]uint16 // the column of each byte; 0 for those in no string
	columns uint32
	rows    uint32   // the states below this number have a row in table
	table   []uint32 // the next state, with hasOutput if strings end there
}

const hasOutput = 1 << 31

type state struct {
	firstChild uint32
	fail       uint32 // the state of the longest proper suffix
	output     uint32 // the first of the strings that end here, in outputs; 0 for none
	children   uint16
	firstLabel byte // most states have one child, and this saves a look at labels
}

type output struct{ index, next uint32 }

// New returns an automaton for strings that are distinct and not empty.
func New(needles []string) *Automaton { return build(needles, maxTableSize) }

func build(needles []string, tableSize int) *Automaton {
	a := &Automaton{columns: 1, outputs: make([]output, 1, len(needles)+1)}
	sorted := make([]uint32, len(needles))
	for i, needle := range needles {
		sorted[i] = uint32(i)
		for _, b := range []byte(needle) {
			if a.class[b] == 0 {
				a.class[b] = uint16(a.columns)
				a.columns++
			}
		}
	}
	slices.SortFunc(sorted, func(i, j uint32) int { return strings.Compare(needles[i], needles[j]) })
	a.growTrie(needles, sorted)
	a.rows = uint32(min(len(a.states), max(1, tableSize/int(a.columns))))
	a.table = make([]uint32, a.rows*a.columns)
	a.link()
	return a
}

// growTrie adds the states level by level. A state stands for the stretch of sorted needles
// that share its prefix.
func (a *Automaton) growTrie(needles []string, sorted []uint32) {
	count, previous := 1, ""
	for _, i := range sorted {
		count += len(needles[i]) - commonPrefix(previous, needles[i])
		previous = needles[i]
	}
	a.states, a.labels = make([]state, count), make([]byte, 1, count)

	level, next, current := [][]uint32{sorted}, [][]uint32(nil), 0
	for depth := 0; len(level) > 0; depth++ {
		for _, group := range level {
			s := &a.states[current]
			current++
			if len(group) > 0 && len(needles[group[0]]) == depth {
				s.output = uint32(len(a.outputs))
				a.outputs = append(a.outputs, output{index: group[0]})
				group = group[1:]
			}
			s.firstChild = uint32(len(a.labels))
			for ; len(group) > 0; s.children++ {
				label, n := needles[group[0]][depth], 1
				for n < len(group) && needles[group[n]][depth] == label {
					n++
				}
				a.labels, next, group = append(a.labels, label), append(next, group[:n]), group[n:]
				s.firstLabel = a.labels[s.firstChild]
			}
		}
		level, next = next, level[:0]
	}
}

func commonPrefix(a, b string) int {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

// link sets the failure links, chains the outputs along them, and fills the rows.
func (a *Automaton) link() {
	for i, parent := range a.states {
		var row []uint32
		if id := uint32(i); id < a.rows {
			row = a.table[id*a.columns:][:a.columns]
			copy(row, a.table[parent.fail*a.columns:])
		}
		for id := parent.firstChild; id < parent.firstChild+uint32(parent.children); id++ {
			child := &a.states[id]
			if i > 0 {
				child.fail = a.step(parent.fail, a.labels[id]) &^ hasOutput
			}
			if inherited := a.states[child.fail].output; child.output == 0 {
				child.output = inherited
			} else {
				a.outputs[child.output].next = inherited
			}
			if row != nil {
				row[a.class[a.labels[id]]] = a.flagged(id)
			}
		}
	}
}

func (a *Automaton) flagged(id uint32) uint32 {
	if a.states[id].output != 0 {
		return id | hasOutput
	}
	return id
}

// step returns the state after b, flagged like an entry of the table.
func (a *Automaton) step(id uint32, b byte) uint32 {
	for id >= a.rows {
		s := &a.states[id]
		if s.children > 0 && s.firstLabel == b {
			return a.flagged(s.firstChild)
		}
		if s.children > 1 {
			if i := slices.Index(a.labels[s.firstChild:][:s.children], b); i >= 0 {
				return a.flagged(s.firstChild + uint32(i))
			}
		}
		id = s.fail
	}
	return a.table[id*a.columns+uint32(a.class[b])]
}

// Matches yields every occurrence, overlapping ones too, as the index of the string and the
// offset in text at which it ends, in the order of those offsets.
func (a *Automaton) Matches(text []byte) iter.Seq2[int, int] {
	return func(yield func(index, end int) bool) {
		for id, end := uint32(0), 0; end < len(text); {
			id, end = a.advance(id, text, end)
			for o := a.states[id].output; o != 0; o = a.outputs[o].next {
				if !yield(int(a.outputs[o].index), end) {
					return
				}
			}
		}
	}
}

// advance reads from an offset until a string or the text ends.
func (a *Automaton) advance(id uint32, text []byte, offset int) (uint32, int) {
	table, rows, columns := a.table, a.rows, a.columns
	for ; offset < len(text) && id&hasOutput == 0; offset++ {
		if b := text[offset]; id < rows {
			id = table[id*columns+uint32(a.class[b])]
		} else {
			id = a.step(id, b)
		}
	}
	return id &^ hasOutput, offset
}
