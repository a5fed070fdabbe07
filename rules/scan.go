package rules

import (
	"strings"
	"time"
)

// A Text is a piece of a message.
type Text struct {
	Place   string // where it stands, such as "subject"; copied to its hits
	Content string // UTF-8, as rendered
	Markup  bool   // source markup, for the words that have Markup set
}

// A Hit is a word that was found, with one place where it stands.
type Hit struct {
	Word           Word
	Place, Excerpt string
}

// A Result is what a scan found.
type Result struct {
	Hits     []Hit  // one for each word, however often it occurs
	TimedOut []Word // patterns that were given up, with no hit
}

type dictionary struct{ words []*compiledWord }

func (d *dictionary) add(w *compiledWord) { d.words = append(d.words, w) }
func (d *dictionary) index()              {}

// Scan finds the words of s in texts.
func (s *Set) Scan(texts []Text, _ time.Duration) Result {
	var result Result
	for _, l := range s.layers() {
		for _, w := range l.words.words {
			for _, t := range texts {
				if t.Markup != w.Markup || l == s.base && s.hidesWord(w.ID) {
					continue
				}
				if m, _ := w.re.FindStringMatch(strings.Join(strings.Fields(t.Content), " ")); m != nil {
					result.Hits = append(result.Hits, Hit{w.Word, t.Place, m.String()})
					break
				}
			}
		}
	}
	return result
}
