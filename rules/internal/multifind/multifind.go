// Package multifind finds many strings in one pass over a text.
//
// Each string is filed under a gram: the few of its bytes that it shares least with the others.
// At each offset of the text, a Bloom filter says whether a gram may start there, and only then
// are strings compared.
//
// An Aho-Corasick automaton does the same job, but each byte waits for a load from a table of
// megabytes, which is seldom in the cache between two messages. The filters take about 12
// bytes a string, and its loads do not wait for each other.
package multifind

import (
	"encoding/binary"
	"iter"
	"math/bits"
)

// The widths of grams. A string takes the widest that fits in it.
const (
	tiny   = 1
	short  = 3
	medium = 5
	long   = 8
)

// A Finder searches for a fixed list of strings. It is safe for concurrent use.
type Finder struct {
	needles []string

	isTiny  [256]uint8       // 1 for the grams of one byte
	filters [long + 1]filter // of the others, by width: the few short ones stay in the fastest cache

	// The grams with the hash h are among grams[buckets[h>>shift]:buckets[h>>shift+1]].
	grams   []gram
	buckets []uint32
	shift   uint
}

type gram struct {
	hash   uint64
	needle uint32
	offset uint32 // in the needle
}

// hash takes a gram from the low bytes of a word.
func hash(word uint64, width int) uint64 {
	const golden = 0x9e3779b97f4a7c15
	return (word&(1<<(8*width)-1) + uint64(width)<<56) * golden
}

// load returns up to eight bytes as a little-endian word.
func load[T string | []byte](s T) uint64 {
	var word [8]byte
	copy(word[:], s)
	return binary.LittleEndian.Uint64(word[:])
}

func gramWidth(needle string) int {
	for _, width := range [...]int{long, medium, short} {
		if len(needle) >= width {
			return width
		}
	}
	return tiny
}

// A filter is a Bloom filter that keeps both bits of a hash in one word. Its length is a power of two.
type filter []uint64

func (f filter) word(h uint64) *uint64 { return &f[h>>32&uint64(len(f)-1)] }
func (f filter) add(h uint64)          { *f.word(h) |= 1<<(h>>58) | 1<<(h>>52&63) }

// test returns a number whose lowest bit is set if h may have been added.
func (f filter) test(h uint64) uint64 {
	word := *f.word(h)
	return word >> (h >> 58) & (word >> (h >> 52 & 63))
}

// New returns a Finder for strings that are distinct and not empty. It keeps the slice.
func New(needles []string) *Finder {
	size := bits.Len(uint(len(needles)))
	f := &Finder{
		needles: needles,
		grams:   make([]gram, len(needles)),
		buckets: make([]uint32, 1<<size+1),
		shift:   uint(64 - size),
	}
	var counts [long + 1]uint
	for _, needle := range needles {
		counts[gramWidth(needle)]++
	}
	for _, width := range [...]int{short, medium, long} {
		f.filters[width] = make(filter, 1<<max(bits.Len(counts[width]), 6))
	}
	chosen := chooseGrams(needles)
	for _, g := range chosen {
		f.buckets[g.hash>>f.shift]++
		if needle := needles[g.needle]; gramWidth(needle) == tiny {
			f.isTiny[needle[g.offset]] = 1
		} else {
			f.filters[gramWidth(needle)].add(g.hash)
		}
	}
	for i := 1; i < len(f.buckets); i++ {
		f.buckets[i] += f.buckets[i-1]
	}
	for _, g := range chosen { // a counting sort, which turns the buckets' ends into their starts
		start := &f.buckets[g.hash>>f.shift]
		*start--
		f.grams[*start] = g
	}
	return f
}

// chooseGrams picks each needle's rarest gram. The needles stand in for the language of the text.
func chooseGrams(needles []string) []gram {
	gramsOf := func(i int) iter.Seq[gram] {
		return func(yield func(gram) bool) {
			width := gramWidth(needles[i])
			for offset := range len(needles[i]) - width + 1 {
				if !yield(gram{hash(load(needles[i][offset:]), width), uint32(i), uint32(offset)}) {
					return
				}
			}
		}
	}
	size := bits.Len(uint(len(needles))) + 5
	counts := make([]uint8, 1<<size) // estimates, since hashes collide
	count := func(g gram) *uint8 { return &counts[g.hash>>(64-size)] }
	for i := range needles {
		for g := range gramsOf(i) {
			*count(g) = min(*count(g), 254) + 1
		}
	}
	chosen := make([]gram, len(needles))
	for i, needle := range needles {
		// Among equals the middle is best, where a gram is likely to span two words of a phrase.
		middle, least := (len(needle)-gramWidth(needle))/2, 0
		for g := range gramsOf(i) {
			cost := int(*count(g))*len(needle) + max(int(g.offset)-middle, middle-int(g.offset))
			if g.offset == 0 || cost < least {
				chosen[i], least = g, cost
			}
		}
	}
	return chosen
}

// Matches yields every occurrence, overlapping ones too, as the index of the string and the
// offset in text at which it starts. Those of one string come in order.
func (f *Finder) Matches(text []byte) iter.Seq2[int, int] {
	return func(yield func(index, start int) bool) {
		for at := f.skip(text, 0); at < len(text); at = f.skip(text, at+1) {
			word := load(text[at:])
			for _, width := range [...]int{tiny, short, medium, long} {
				h := hash(word, width)
				if width == tiny && f.isTiny[text[at]] == 0 || width > tiny && f.filters[width].test(h)&1 == 0 {
					continue
				}
				for _, g := range f.grams[f.buckets[h>>f.shift]:f.buckets[h>>f.shift+1]] {
					start := at - int(g.offset)
					if g.hash == h && f.standsAt(g, width, text, start) && !yield(int(g.needle), start) {
						return
					}
				}
			}
		}
	}
}

func (f *Finder) standsAt(g gram, width int, text []byte, start int) bool {
	needle := f.needles[g.needle]
	return start >= 0 && start+len(needle) <= len(text) && string(text[start:start+len(needle)]) == needle &&
		gramWidth(needle) == width // grams of two widths can share a hash
}

// skip returns the first offset from at where a gram may start. It never skips the last seven.
func (f *Finder) skip(text []byte, at int) int {
	shorts, mediums, longs := f.filters[short], f.filters[medium], f.filters[long]
	for ; at+8 <= len(text); at++ {
		word := binary.LittleEndian.Uint64(text[at:])
		maybe := shorts.test(hash(word, short)) | mediums.test(hash(word, medium)) | longs.test(hash(word, long))
		if (maybe|uint64(f.isTiny[byte(word)]))&1 != 0 {
			break
		}
	}
	return at
}
