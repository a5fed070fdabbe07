package automaton

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestMatchesAgreesWithNaiveSearch(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	random := func(alphabet string, length int) string {
		b := make([]byte, length)
		for i := range b {
			b[i] = alphabet[rng.IntN(len(alphabet))]
		}
		return string(b)
	}
	for range 300 {
		var needles []string
		for range rng.IntN(40) {
			if needle := random("ab\x00\xff", 1+rng.IntN(6)); !slices.Contains(needles, needle) {
				needles = append(needles, needle)
			}
		}
		text := random("aabb\x00\xffz", rng.IntN(200))
		want := make(map[[2]int]int)
		for end := range len(text) + 1 {
			for i, needle := range needles {
				if strings.HasSuffix(text[:end], needle) {
					want[[2]int{i, end}]++
				}
			}
		}
		// Rows for the root alone, for some states, and for all.
		for _, tableSize := range []int{0, 50, maxTableSize} {
			got := make(map[[2]int]int)
			for i, end := range build(needles, tableSize).Matches([]byte(text)) {
				got[[2]int{i, end}]++
			}
			if !maps.Equal(got, want) {
				t.Fatalf("%q in %q with a table of %d: got %v, want %v", needles, text, tableSize, got, want)
			}
		}
	}
}
