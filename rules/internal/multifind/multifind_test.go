package multifind

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func agreeWithPlainSearch(t *testing.T, needles []string, text string) (matches int) {
	t.Helper()
	slices.Sort(needles)
	needles = slices.DeleteFunc(slices.Compact(needles), func(s string) bool { return s == "" })
	got := make([][]int, len(needles))
	for i, start := range New(needles).Matches([]byte(text)) {
		got[i] = append(got[i], start)
	}
	for i, needle := range needles {
		var want []int
		for start := range len(text) {
			if strings.HasPrefix(text[start:], needle) {
				want = append(want, start)
			}
		}
		if !slices.Equal(got[i], want) {
			t.Fatalf("%q in %q: got %v, want %v", needle, text, got[i], want)
		}
		matches += len(want)
	}
	return matches
}

func TestMatchesAgreeWithPlainSearch(t *testing.T) {
	random, matches := rand.New(rand.NewPCG(1, 2)), 0
	for range 2000 {
		alphabet := "\x00\x03ab\x05\xff\x08 cdefg"[:1+random.IntN(13)]
		text := make([]byte, 1+random.IntN(120))
		for i := range text {
			text[i] = alphabet[random.IntN(len(alphabet))]
		}
		needles := make([]string, random.IntN(40))
		for i := range needles {
			start := random.IntN(len(text))
			needles[i] = string(text[start:min(len(text), start+1+random.IntN(20))])
			if random.IntN(3) == 0 {
				needles[i] += alphabet[:1]
			}
		}
		matches += agreeWithPlainSearch(t, needles, string(text))
	}
	if matches == 0 {
		t.Error("no case had a match")
	}
}

func FuzzMatches(f *testing.F) {
	f.Add("he,she,hers,wire transfer", "ushers wire transfers")
	f.Add("a\x00,a\x00\x00\x00\x00\x00\x00\xf9", "a\x00\x00\x00\x00\x00\x00\xf9a")
	f.Fuzz(func(t *testing.T, needles, text string) { agreeWithPlainSearch(t, strings.Split(needles, ","), text) })
}
