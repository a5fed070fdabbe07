package rules

import (
	"cmp"
	"slices"

	"github.com/mailkeep/mailkeep/rules/internal/multifind"
	"github.com/mailkeep/mailkeep/rules/internal/pattern"
)

// A dictionary holds words, and one finder for the plain ones and the literals that the
// patterns need.
type dictionary struct {
	kind     textKind
	plain    []*compiledWord // sorted by key
	patterns []guardedPattern

	finder    *multifind.Finder // nil if there is nothing to look for
	needles   []needle          // in the finder's order; the patterns' literals come first
	triggers  [][]int32         // for each of those literals, the patterns that it sets off
	unguarded []int32           // the patterns with no literal, which always run
}

// A textKind is what a word and a text must agree on for the one to be sought in the other.
type textKind struct {
	field  string
	markup bool
}

// A needle is a string that the finder looks for.
type needle struct {
	length           int32
	firstWord, words int32 // the plain words that it is the key of
}

// A guardedPattern runs only on a text that has a needle of each clause. The first clause is its
// trigger: nothing else is checked until one of those is found, and it runs only near them.
type guardedPattern struct {
	*compiledWord
	clauses [][]int32
}

func (d *dictionary) add(w *compiledWord) {
	if w.Regex {
		d.patterns = append(d.patterns, guardedPattern{compiledWord: w})
	} else {
		d.plain = append(d.plain, w)
	}
}

// index makes the words added so far searchable.
func (d *dictionary) index() {
	keys, literals := d.indexPatterns()
	d.needles = make([]needle, len(keys), len(keys)+len(d.plain))

	slices.SortFunc(d.plain, func(a, b *compiledWord) int { return cmp.Compare(a.key, b.key) })
	var id int32
	for i, w := range d.plain {
		if i == 0 || w.key != d.plain[i-1].key {
			var known bool
			if id, known = literals[w.key]; !known {
				id = int32(len(keys))
				keys, d.needles = append(keys, w.key), append(d.needles, needle{})
			}
			d.needles[id].firstWord = int32(i)
		}
		d.needles[id].words++
	}
	for id, key := range keys {
		d.needles[id].length = int32(len(key))
	}
	if len(keys) > 0 {
		d.finder = multifind.New(keys)
	}
}

// indexPatterns numbers the patterns' literals and chooses each pattern's trigger.
func (d *dictionary) indexPatterns() (keys []string, ids map[string]int32) {
	ids = make(map[string]int32)
	var weights []float64
	for i := range d.patterns {
		p := &d.patterns[i]
		for _, literals := range p.pattern.Needs {
			clause := make([]int32, len(literals))
			for j, literal := range literals {
				id, known := ids[literal]
				if !known {
					id = int32(len(keys))
					ids[literal], keys, weights = id, append(keys, literal), append(weights, 0)
				}
				clause[j] = id
				weights[id] += pattern.Frequency(literal)
			}
			p.clauses = append(p.clauses, clause)
		}
	}

	// A literal that many patterns share, such as "http://", would set them all off at once.
	weight := func(clause []int32) (sum float64) {
		for _, id := range clause {
			sum += weights[id]
		}
		return sum
	}
	d.triggers = make([][]int32, len(keys))
	for i, p := range d.patterns {
		if len(p.clauses) == 0 {
			d.unguarded = append(d.unguarded, int32(i))
			continue
		}
		slices.SortStableFunc(p.clauses, func(a, b []int32) int { return cmp.Compare(weight(a), weight(b)) })
		for _, id := range p.clauses[0] {
			d.triggers[id] = append(d.triggers[id], int32(i))
		}
	}
	return keys, ids
}

// sightings records where the patterns' literals stand in one text.
type sightings struct {
	latest []int32    // for each literal, its last sighting in all plus one; zero if it has none
	all    []sighting // of a literal that is no trigger, only the first
	seen   []int32    // the literals that have a sighting
}

type sighting struct{ start, previous int32 }

func (s *sightings) reset(literals int) {
	for _, id := range s.seen {
		s.latest[id] = 0
	}
	if len(s.latest) < literals {
		s.latest = make([]int32, literals)
	}
	s.all, s.seen = s.all[:0], s.seen[:0]
}

func (s *sightings) has(id int32) bool { return s.latest[id] != 0 }

func (s *sightings) add(id int32, start int) {
	if !s.has(id) {
		s.seen = append(s.seen, id)
	}
	s.all = append(s.all, sighting{int32(start), s.latest[id]})
	s.latest[id] = int32(len(s.all))
}

func (s *sightings) satisfy(clauses [][]int32) bool {
	for _, clause := range clauses {
		if !slices.ContainsFunc(clause, s.has) {
			return false
		}
	}
	return true
}

// appendStarts adds the offsets of the literals of a clause to dst, in no order.
func (s *sightings) appendStarts(dst []int, clause []int32) []int {
	for _, id := range clause {
		for i := s.latest[id]; i != 0; i = s.all[i-1].previous {
			dst = append(dst, int(s.all[i-1].start))
		}
	}
	return dst
}
