package rules

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mailkeep/mailkeep/rules/internal/fold"
	"github.com/mailkeep/mailkeep/rules/internal/pattern"
)

// A Text is a piece of a message.
type Text struct {
	Place   string // where it stands, such as "subject"; copied to its hits
	Content string // UTF-8, as rendered
	Markup  bool   // source markup, for the words that have Markup set
	Field   string // a name of the caller's choice, for the words that have the same
}

// A Hit is a word that was found, with a place in the first text that has it.
type Hit struct {
	Word    Word
	Place   string
	Excerpt string // the match with a little around it, normalised, on one line
}

// A Result is what a scan found, in the order of the words' IDs.
type Result struct {
	Hits     []Hit  // one for each word, however often it occurs
	TimedOut []Word // patterns that were given up, with no hit
}

// Scan finds in texts the words of s that have not expired by now.
//
// A pattern may always take time in proportion to the text. The budget is the CPU time that the
// patterns share beyond that; one that overdraws it is given up, and the others still run.
// Stopping a runaway pattern can take 10 ms more.
//
// A text of more than 256 KB is read in overlapping segments. There a pattern is sure to see
// 32 KB to either side of where its match starts, and may see no more.
func (s *Set) Scan(texts []Text, now time.Time, budget time.Duration) Result {
	return View{Set: s, Now: now}.Scan(texts, budget)
}

// Scan is [Set.Scan] for the words that apply to the message.
func (v View) Scan(texts []Text, budget time.Duration) Result {
	return v.scan(texts, budget, segmenting{size: 256 << 10, context: 32 << 10})
}

// segmenting gives the sizes, in bytes of normal text, that bound a scan's memory.
type segmenting struct{ size, context int }

// A scanner is the state of one Scan.
type scanner struct {
	*scratch
	view    View
	meter   meter
	place   string
	settled map[*compiledWord]bool // the words that have hit or timed out
	result  Result

	dictionaries [2]*dictionary // of each layer, for the text in hand; nil if it has none
}

// scratch is the memory that scans hand on to each other.
type scratch struct {
	normalizer fold.Normalizer
	segment    pattern.Search
	key        fold.Key
	sightings  sightings
	candidates []int32
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// maxPooledText is the longest text whose scratch space, some ten times as large, is kept.
const maxPooledText = 512 << 10

func (v View) scan(texts []Text, budget time.Duration, segments segmenting) Result {
	sc := scanner{
		scratch: scratchPool.Get().(*scratch),
		view:    v,
		meter:   meter{left: budget},
		settled: make(map[*compiledWord]bool),
	}
	for _, text := range texts {
		kind := textKind{text.Field, text.Markup}
		sc.dictionaries = [2]*dictionary{v.Set.base.dictionary(kind), v.Set.overlay.dictionary(kind)}
		if sc.dictionaries != [2]*dictionary{} {
			sc.scanText(text, segments)
		}
	}
	if cap(sc.segment.Text) <= maxPooledText {
		scratchPool.Put(sc.scratch)
	}
	slices.SortStableFunc(sc.result.Hits, func(a, b Hit) int { return cmp.Compare(a.Word.ID, b.Word.ID) })
	slices.SortStableFunc(sc.result.TimedOut, func(a, b Word) int { return cmp.Compare(a.ID, b.ID) })
	return sc.result
}

func (sc *scanner) scanText(text Text, segments segmenting) {
	sc.place = text.Place
	normal, start, rest := sc.segment.Text[:0], 0, text.Content
	for {
		for rest != "" && len(normal) < start+segments.size+segments.context {
			var piece string
			piece, rest = fold.Cut(rest, segments.context)
			normal = sc.normalizer.Append(normal, piece)
		}
		if rest == "" {
			normal = fold.TrimEnd(normal)
			sc.scanSegment(normal, pattern.Span{Start: start, End: len(normal)})
			return
		}
		end := fold.RuneStart(normal, len(normal)-segments.context)
		sc.scanSegment(normal, pattern.Span{Start: start, End: end})
		dropped := fold.RuneStart(normal, end-segments.context)
		normal, start = slices.Delete(normal, 0, dropped), end-dropped
	}
}

// scanSegment finds the words that start in one zone of a normal text.
func (sc *scanner) scanSegment(normal []byte, zone pattern.Span) {
	sc.segment.Text, sc.segment.Zone = normal, zone
	sc.key.Set(normal)
	for n, l := range sc.view.Set.layers() {
		d := sc.dictionaries[n]
		if d == nil {
			continue
		}
		sc.findNeedles(l, d)
		for _, i := range sc.findCandidates(d) {
			if p := d.patterns[i]; sc.wanted(l, p.compiledWord) {
				sc.runPattern(p)
			}
		}
	}
}

func (sc *scanner) wanted(l *layer, w *compiledWord) bool {
	set := sc.view.Set
	return sc.view.covers(w.Scope) && !sc.settled[w] && !expired(w.Expires, sc.view.Now) && (l != set.base || !set.hidesWord(w.ID))
}

// findNeedles makes the one pass over the segment. It records the hits of plain words,
// and the sightings of the patterns' literals.
func (sc *scanner) findNeedles(l *layer, d *dictionary) {
	sc.sightings.reset(len(d.triggers))
	if d.finder == nil {
		return
	}
	for id, start := range d.finder.Matches(sc.key.Bytes) {
		n := d.needles[id]
		end := start + int(n.length)
		if id < len(d.triggers) && (!sc.sightings.has(int32(id)) || len(d.triggers[id]) > 0) {
			sc.sightings.add(int32(id), start)
		}
		for _, w := range d.plain[n.firstWord:][:n.words] {
			if w.WholeWord && (fold.InsideWord(sc.key.Bytes, start) || fold.InsideWord(sc.key.Bytes, end)) {
				continue
			}
			match := pattern.Span{Start: sc.textOffset(start), End: sc.textOffset(end)}
			if zone := sc.segment.Zone; zone.Start <= match.Start && match.Start <= zone.End && sc.wanted(l, w) {
				sc.hit(w, match)
			}
		}
	}
}

func (sc *scanner) textOffset(keyOffset int) int {
	return sc.key.TextOffset(sc.segment.Text, keyOffset)
}

// findCandidates returns the patterns that have all they need in the segment.
func (sc *scanner) findCandidates(d *dictionary) []int32 {
	sc.candidates = append(sc.candidates[:0], d.unguarded...)
	for _, id := range sc.sightings.seen {
		for _, i := range d.triggers[id] {
			if sc.sightings.satisfy(d.patterns[i].clauses[1:]) {
				sc.candidates = append(sc.candidates, i)
			}
		}
	}
	slices.Sort(sc.candidates)
	return slices.Compact(sc.candidates)
}

func (sc *scanner) runPattern(p guardedPattern) {
	anchors := sc.segment.Anchors[:0]
	if len(p.clauses) > 0 {
		anchors = sc.sightings.appendStarts(anchors, p.clauses[0])
		for i, offset := range anchors {
			anchors[i] = sc.textOffset(offset)
		}
		slices.Sort(anchors)
	}
	sc.segment.Anchors = anchors

	switch match, found, err := sc.meter.find(p.pattern, &sc.segment); {
	case err != nil:
		sc.settled[p.compiledWord] = true
		sc.result.TimedOut = append(sc.result.TimedOut, p.Word)
	case found:
		sc.hit(p.compiledWord, match)
	}
}

func (sc *scanner) hit(w *compiledWord, match pattern.Span) {
	sc.settled[w] = true
	sc.result.Hits = append(sc.result.Hits, Hit{w.Word, sc.place, excerpt(sc.segment.Text, match)})
}

// excerpt copies a match, or the start of a long one, with some text on either side.
func excerpt(text []byte, match pattern.Span) string {
	const around, longestMatch = 30, 120 // bytes
	start := fold.RuneStart(text, match.Start-around)
	end := fold.RuneStart(text, min(match.End, match.Start+longestMatch)+around)
	line := strings.TrimSpace(strings.ReplaceAll(string(text[start:end]), "\n", " "))
	if start > 0 {
		line = "…" + line
	}
	if end < len(text) {
		line += "…"
	}
	return line
}
