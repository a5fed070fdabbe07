package rules

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"
)

// A workload is a made-up language, with rules drawn from its rarer words.
type workload struct {
	*rand.Rand
	vocabulary []string
}

func newWorkload() workload {
	w := workload{rand.New(rand.NewPCG(1, 2)), make([]string, 20_000)}
	const letters = "eeettaaooiinnsshrrdlcumwfgypbvk"
	for i := range w.vocabulary {
		word := make([]byte, 4+w.IntN(7))
		for j := range word {
			word[j] = letters[w.IntN(len(letters))]
		}
		w.vocabulary[i] = string(word)
	}
	return w
}

func (w workload) text(size int) string {
	zipf := rand.NewZipf(w.Rand, 1.1, 1, uint64(len(w.vocabulary)-1))
	var b strings.Builder
	for i := 1; b.Len() < size; i++ {
		b.WriteString(w.vocabulary[zipf.Uint64()] + " ")
		if i%10 == 0 {
			b.WriteString("\r\n")
		}
	}
	return b.String()
}

// rules returns 220,000 rules for each unit of scale.
func (w workload) rules(scale int) (words []Word, entries []Entry) {
	rare := func() string { return w.vocabulary[200+w.IntN(5000)] }
	shapes := []string{`/\b%s\s+(?:%s|now)\b/i`, `/%s.{0,40}%s/i`, `/https?:\S*%s\S*\.%s/`, `/(?<!not )%s\W+\d+ %s/i`}
	for i := range 10_500 * scale {
		word := Word{ID: int64(i), Text: rare() + " " + rare(), WholeWord: true}
		if i%21 == 0 {
			word = Word{ID: int64(i), Text: fmt.Sprintf(shapes[w.IntN(len(shapes))], rare(), rare()), Regex: true}
		}
		words = append(words, word)
	}
	for i := range 105_000 * scale {
		entries = append(entries,
			Entry{ID: int64(2 * i), Value: fmt.Sprintf("%s%d.example", rare(), i)},
			Entry{ID: int64(2*i + 1), Value: fmt.Sprintf("10.%d.%d.%d", i>>16, byte(i>>8), byte(i))})
	}
	return words, entries
}

func BenchmarkSet(b *testing.B) {
	for _, scale := range []int{1, 10} {
		b.Run(fmt.Sprintf("rules=%dx", scale), func(b *testing.B) {
			w := newWorkload()
			words, entries := w.rules(scale)
			set := buildSet(b, words, entries)
			b.Run("Build", func(b *testing.B) {
				for b.Loop() {
					buildSet(b, words, entries)
				}
			})
			for _, size := range []int{5_000, 50_000, 500_000} {
				b.Run(fmt.Sprintf("Scan/bytes=%d", size), func(b *testing.B) {
					texts := make([]Text, 2_000_000/size)
					for i := range texts {
						texts[i].Content = w.text(size)
					}
					b.SetBytes(int64(size))
					for i := 0; b.Loop(); i++ {
						set.Scan(texts[i%len(texts):][:1], noon, time.Second)
					}
				})
			}
			b.Run("Lookups", func(b *testing.B) {
				for b.Loop() {
					set.LookupIP(netip.AddrFrom4([4]byte{192, 0, 2, 1}), noon)
					set.LookupAddress("news@mail.example.com", Sender, noon)
					set.LookupHost("www.example.com", noon)
				}
			})
			b.Run("With/pending=1000", func(b *testing.B) {
				changed, _ := set.With(Changes{Words: words[:500], Entries: entries[:500]})
				for b.Loop() {
					if _, err := changed.With(Changes{Words: words[500:501]}); err != nil {
						b.Fatal(err)
					}
				}
			})
		})
	}
}
