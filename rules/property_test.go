package rules

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dlclark/regexp2"

	"github.com/mailkeep/mailkeep/rules/internal/fold"
	"github.com/mailkeep/mailkeep/rules/internal/pattern"
)

// matchesWithoutShortcuts tries one word at every position of the whole text.
func matchesWithoutShortcuts(w Word, content string) (bool, error) {
	compiled, err := w.compile()
	if err != nil {
		return false, err
	}
	if w.Regex {
		text := []byte(fold.Text(content))
		_, found, err := compiled.pattern.Find(&pattern.Search{Text: text, Zone: pattern.Span{End: len(text)}}, 50*time.Millisecond)
		return found, err
	}
	key := fold.KeyOf(content)
	for i := range len(key) {
		if strings.HasPrefix(key[i:], compiled.key) &&
			(!w.WholeWord || !fold.InsideWord([]byte(key), i) && !fold.InsideWord([]byte(key), i+len(compiled.key))) {
			return true, nil
		}
	}
	return false, nil
}

// A generator makes rules and texts from so few pieces that they often meet.
type generator struct {
	*rand.Rand
	bounded bool // only patterns of a short reach
}

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) syllable() string {
	return g.pick("ka", "Ka", "vu", "VU", "k", "z", "é", "É", "ß", "ss", "7", "42", "-", "%", ">", "日", "Ⱥ", "ⱥ")
}

func (g generator) text(pieces int) string {
	var b strings.Builder
	for range pieces {
		b.WriteString(g.syllable() + g.pick("", "", "", "", " ", " ", "\r\n", " \t", "\u200b", "ẞ", "а"))
	}
	return b.String()
}

func (g generator) expression(depth int) string {
	var b strings.Builder
	for range 1 + g.IntN(4) {
		b.WriteString(g.term(depth))
	}
	return b.String()
}

func (g generator) term(depth int) string {
	repeat := g.pick("", "", "?", "{2}", "{1,3}", "{0,6}?", "*", "+", "+?")
	if g.bounded {
		repeat = g.pick("", "?", "{2}", "{1,2}")
	}
	switch n := g.IntN(16); {
	case n < 7:
		return g.syllable()
	case n < 8:
		return g.pick(`\b`, `\b`, `\B`, "^", "$", `\z`)
	case n < 9:
		return g.pick(" ", `\s+`, `\s*`, `\n`, `[- ]?`) + g.syllable()
	case n < 12 || depth == 0:
		return g.pick(".", `\w`, `\W`, `\d`, `\S`, "[kv]", "[^k]", "[^>]", "[a-z]", `[\d%-]`, `\p{L}`, `[^\w%]`) + repeat
	case n < 13:
		return g.pick("(?=", "(?!", "(?<=", "(?<!") + g.expression(depth-1) + ")"
	case n < 14:
		return "(" + g.expression(depth-1) + ")" + g.pick("", g.syllable()) + `(?:\1)`
	default:
		return g.pick("(?:", "(", "(?>") + g.expression(depth-1) + g.pick("", "|"+g.expression(depth-1)) + ")" + repeat
	}
}

func (g generator) word(id int64) Word {
	for {
		w := Word{ID: id, Text: g.text(1 + g.IntN(3)), WholeWord: g.IntN(4) == 0, Markup: g.IntN(10) == 0}
		if g.IntN(4) > 0 {
			depth := 2
			if g.bounded {
				depth = 1
			}
			w.Text, w.Regex = "/"+g.expression(depth)+"/"+g.pick("", "i", "i", "m", "is", "ims"), true
		}
		if w.Validate() == nil {
			return w
		}
	}
}

func TestScanAgreesWithAPlainLoop(t *testing.T) {
	t.Run("whole texts", func(t *testing.T) {
		checkAgainstLoop(t, generator{Rand: rand.New(rand.NewPCG(1, 1))}, 60, segmenting{size: 1 << 20, context: 1 << 10})
	})
	t.Run("segments", func(t *testing.T) {
		checkAgainstLoop(t, generator{rand.New(rand.NewPCG(2, 2)), true}, 400, segmenting{size: 40, context: 120})
	})
}

func checkAgainstLoop(t *testing.T, g generator, pieces int, segments segmenting) {
	t.Helper()
	hits, trials := 0, 0
	for range 12 {
		words := make([]Word, 50)
		for i := range words {
			words[i] = g.word(int64(i + 1))
		}
		set := buildWords(t, words...)
		for range 600 / pieces * 2 {
			text := Text{Content: g.text(g.IntN(pieces)), Markup: g.IntN(10) == 0}
			result := View{Set: set, Now: noon}.scan([]Text{text}, 0, segments)
			for _, w := range words {
				want, err := matchesWithoutShortcuts(w, text.Content)
				if err != nil || slices.Contains(result.TimedOut, w) {
					continue
				}
				want = want && w.Markup == text.Markup
				if got := slices.Contains(hitIDs(result), w.ID); got != want {
					t.Fatalf("%+v in %q: hit = %t, want %t", w, fold.Text(text.Content), got, want)
				}
				if trials++; want {
					hits++
				}
			}
		}
	}
	if hits < trials/10 || hits > trials*9/10 {
		t.Errorf("%d of %d trials hit; the generator should give both outcomes often", hits, trials)
	}
}

// The plain loop shares the parser with the fast path, so this checks that against regexp2's own.
func TestPatternsMeanWhatRegexp2Reads(t *testing.T) {
	g := generator{Rand: rand.New(rand.NewPCG(3, 3))}
	for range 600 {
		w := g.word(1)
		if !w.Regex || w.WholeWord {
			continue
		}
		expr, flags := splitRegex(w.Text)
		direct := regexp2.MustCompile("(?"+flags+":"+expr+")", regexp2.None)
		direct.MatchTimeout = 100 * time.Millisecond
		for range 5 {
			content := g.text(g.IntN(20))
			seen := fold.Text(content)
			if !strings.Contains(flags, "m") && !strings.Contains(expr, `\n`) {
				seen = strings.ReplaceAll(seen, "\n", " ")
			}
			want, err := direct.MatchString(seen)
			if err != nil {
				break // the generator made a runaway pattern
			}
			if got, err := matchesWithoutShortcuts(w, content); err == nil && got != want {
				t.Fatalf("%s in %q: hit = %t, want %t", w.Text, seen, got, want)
			}
		}
	}
}

func (g generator) entry(id int64) Entry {
	return Entry{
		ID: id, Allow: g.IntN(2) == 0, AppliesTo: []Role{Sender, Sender | Link, Recipient | Link, AnyRole}[g.IntN(4)],
		Value: g.pick("192.0.2.1", "192.0.2.0/30", "192.0.*.*", "example.com", "*.example.com", "a.example.com",
			"x@a.example.com", "*@a.example.com"),
		Expires: []time.Time{{}, noon.Add(-time.Hour), noon.Add(time.Hour)}[g.IntN(3)],
	}
}

func TestWithAgreesWithARebuild(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(4, 4)), true}
	words, entries := map[int64]Word{}, map[int64]Entry{}
	set := NewBuilder().Build()
	for round := range 120 {
		id := func() int64 { return 1 + g.Int64N(12) }
		c := Changes{Words: []Word{g.word(id())}, Entries: []Entry{g.entry(id())}}
		if g.IntN(2) == 0 {
			c.RemovedWords, c.RemovedEntries = []int64{id()}, []int64{id()}
			delete(words, c.RemovedWords[0])
			delete(entries, c.RemovedEntries[0])
		}
		words[c.Words[0].ID], entries[c.Entries[0].ID] = c.Words[0], c.Entries[0]

		content := g.text(100)
		before := describe(set, content)
		changed, err := set.With(c)
		if err != nil {
			t.Fatal(err)
		}
		if after := describe(set, content); after != before {
			t.Fatalf("With changed its receiver from\n%s\nto\n%s", before, after)
		}
		rebuilt := buildSet(t, slices.Collect(maps.Values(words)), slices.Collect(maps.Values(entries)))
		if got, want := describe(changed, content), describe(rebuilt, content); got != want {
			t.Fatalf("round %d: With gives\n%s\nbut a rebuild\n%s", round, got, want)
		}
		if set = changed; round%10 == 0 {
			set = rebuilt
		}
	}
}

func describe(s *Set, content string) string {
	return fmt.Sprintln(s.Scan([]Text{{Content: content}, {Content: content, Markup: true}}, noon, time.Second)) +
		fmt.Sprintln(s.LookupIP(netip.MustParseAddr("192.0.2.1"), noon)) +
		fmt.Sprintln(s.LookupAddress("x@a.example.com", Sender, noon)) +
		fmt.Sprintln(s.LookupAddress("y@example.com", Recipient, noon)) +
		fmt.Sprintln(s.LookupHost("b.a.example.com", noon))
}

func TestWithSkipsInvalidRules(t *testing.T) {
	set, err := buildWords(t, plain("old")).With(Changes{
		Words:   []Word{{ID: 1, Text: "(", Regex: true}, {ID: 2, Text: "new"}},
		Entries: []Entry{{ID: 7, Value: "junk"}, {ID: 8, Type: IP, Value: "example.com"}},
	})
	for _, name := range []string{"word 1", "entry 7", "entry 8"} {
		if err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("error = %v, want it to name %s", err, name)
		}
	}
	if ids := hitIDs(set.Scan(body("old new"), noon, time.Second)); !slices.Equal(ids, []int64{2}) || set.Pending() != 4 {
		t.Errorf("hits = %v with %d pending, want word 2 with 4", ids, set.Pending())
	}
}
