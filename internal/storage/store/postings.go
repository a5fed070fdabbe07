package store

import (
	"crypto/sha256"
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"
)

// This file is the form on disk of the search index (see searchindex.go). A change
// to it needs a migration that empties search_blocks and search_postings.

const (
	blockRows  = 1 << 14
	bucketBits = 9
	buckets    = 1 << bucketBits
)

// A Term is the hash of something that a row can be found by. Its last byte is the
// role of the value, so that all roles of one value lie in one bucket.
type Term uint64

const termBytes = 8

func newTerm(role byte, value string) Term {
	sum := sha256.Sum256([]byte(value))
	return Term(binary.BigEndian.Uint64(sum[:])).as(role)
}

func (t Term) as(role byte) Term { return t&^0xff | Term(role) }

func (t Term) bucket() int64 { return int64(t >> (64 - bucketBits)) }

func (t Term) appendTo(b []byte) []byte { return binary.BigEndian.AppendUint64(b, uint64(t)) }

// trigrams yields a term for each three characters in a row, whatever their case.
func trigrams(text string) iter.Seq[Term] {
	return func(yield func(Term) bool) {
		const runeBits, goldenRatio = 21, 0x9e3779b97f4a7c15
		var window, seen uint64
		for _, r := range text {
			window = (window<<runeBits | uint64(letterOf(r))) & (1<<(3*runeBits) - 1)
			if seen++; seen >= 3 && !yield(Term(window*goldenRatio)) {
				return
			}
		}
	}
}

// A rowSet holds rows of one block, by their distance from its first id.
type rowSet [blockRows / 64]uint64

const rowSetBytes = blockRows / 8

func (s *rowSet) add(row uint16) { s[row%blockRows/64] |= 1 << (row % 64) }

func (s *rowSet) union(other *rowSet) {
	for i := range s {
		s[i] |= other[i]
	}
}

func (s *rowSet) intersect(other *rowSet) {
	for i := range s {
		s[i] &= other[i]
	}
}

func (s *rowSet) subtract(other *rowSet) {
	for i := range s {
		s[i] &^= other[i]
	}
}

func (s *rowSet) count() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

// ids returns the ids of the rows, in a block that begins at first.
func (s *rowSet) ids(first int64) (ids []int64) {
	for i, word := range s {
		for ; word != 0; word &= word - 1 {
			ids = append(ids, first+int64(64*i+bits.TrailingZeros64(word)))
		}
	}
	return ids
}

// sample returns the ids of up to 32 of the rows, from all over the block.
func (s *rowSet) sample(first int64) (ids []int64) {
	const stretch = len(s) / 32
	for from := 0; from < len(s); from += stretch {
		if i := slices.IndexFunc(s[from:from+stretch], func(word uint64) bool { return word != 0 }); i >= 0 {
			ids = append(ids, first+int64(64*(from+i)+bits.TrailingZeros64(s[from+i])))
		}
	}
	return ids
}

// A bucket is a run of entries, each with the rows of one term:
//
//	 0  the term
//	 8  the length of what follows
//	10  two bytes for each row, or a rowSet if that is no longer
type bucket []byte

const entryHeader = termBytes + 2

func (b bucket) with(term Term, rows []uint16) bucket {
	b = binary.BigEndian.AppendUint16(term.appendTo(b), uint16(min(2*len(rows), rowSetBytes)))
	if 2*len(rows) < rowSetBytes {
		for _, row := range rows {
			b = binary.BigEndian.AppendUint16(b, row)
		}
		return b
	}
	var set rowSet
	for _, row := range rows {
		set.add(row)
	}
	for _, word := range set {
		b = binary.BigEndian.AppendUint64(b, word)
	}
	return b
}

// addRows adds the rows of a term to a set, and reports whether there are any.
func (b bucket) addRows(term Term, set *rowSet) bool {
	for len(b) >= entryHeader {
		end := min(len(b), entryHeader+int(binary.BigEndian.Uint16(b[termBytes:])))
		if Term(binary.BigEndian.Uint64(b)) != term {
			b = b[end:]
			continue
		}
		rows := b[entryHeader:end]
		if len(rows) == rowSetBytes {
			for i := range set {
				set[i] |= binary.BigEndian.Uint64(rows[8*i:])
			}
			return true
		}
		for ; len(rows) >= 2; rows = rows[2:] {
			set.add(binary.BigEndian.Uint16(rows))
		}
		return true
	}
	return false
}

// postings gathers the rows of each term while a block is built.
type postings struct {
	position map[Term]int32 // in rows
	rows     [][]uint16
	bytes    int // of memory, roughly
}

// add takes rows in ascending order.
func (p *postings) add(term Term, row uint16) {
	i, known := p.position[term]
	if !known {
		i = int32(len(p.rows))
		p.position[term], p.rows, p.bytes = i, append(p.rows, nil), p.bytes+80
	}
	if rows := p.rows[i]; !known || rows[len(rows)-1] != row {
		p.rows[i], p.bytes = append(rows, row), p.bytes+3
	}
}

func (p *postings) buckets() []bucket {
	all := make([]bucket, buckets)
	for term, i := range p.position {
		all[term.bucket()] = all[term.bucket()].with(term, p.rows[i])
	}
	return all
}
