package classifier

import (
	"unicode"
	"unicode/utf8"
)

// A hash is FNV-1a over characters. It is part of what is stored, so it must never change.
type hash uint64

const emptyHash hash = 14695981039346656037

func (h hash) with(value uint64) hash { return (h ^ hash(value)) * 1099511628211 }

// then returns the hash of two things in a row.
func (h hash) then(next hash) hash { return h.with(' ').with(uint64(next)) }

func (h hash) withText(text string) hash {
	for _, r := range text {
		if r < 'a' || r > 'z' {
			r = unicode.ToLower(r)
		}
		h = h.with(uint64(r))
	}
	return h
}

// feature mixes once more, since FNV's high bits hardly depend on the last character.
func (h hash) feature() uint32 { return uint32((h ^ h>>32) * 0x9e3779b97f4a7c15 >> (64 - featureBits)) }

// A word is a run of letters and digits, a sign such as $, or one character of a script without spaces.
type word struct {
	hash       hash
	start, end int
	unspaced   bool
}

type class uint8

const (
	separator class = iota
	letter
	sign
	unspaced
	invisible
)

// plainLetters holds the folded form of each ASCII letter and digit. Any other byte has one of the two marks.
var plainLetters = func() (table [256]byte) {
	for c := range utf8.RuneSelf {
		if folded, _, kind := readCharacter(string(rune(c))); kind == letter {
			table[c] = byte(folded)
		} else if kind == separator {
			table[c] = plainSeparator
		}
	}
	return table
}()

const (
	notPlain = iota
	plainSeparator
)

// nextWord returns the first word of text at or after an offset. Most are
// plain letters between plain separators, and need no more thought.
func nextWord(text string, offset int) (w word, found bool) {
	for offset < len(text) && plainLetters[text[offset]] == plainSeparator {
		offset++
	}
	h := emptyHash
	for end := offset; end < len(text); end++ {
		c := plainLetters[text[end]]
		if c == plainSeparator {
			return word{hash: h, start: offset, end: end}, true
		} else if c == notPlain {
			break
		}
		h = h.with(uint64(c))
	}
	return nextWordOfAnyScript(text, offset)
}

func nextWordOfAnyScript(text string, offset int) (w word, found bool) {
	w.hash = emptyHash
	for offset < len(text) {
		r, size, kind := readCharacter(text[offset:])
		switch {
		case kind == letter:
			if !found {
				w.start, found = offset, true
			}
			w.hash, w.end = w.hash.with(uint64(r)), offset+size
		case kind == invisible:
		case found:
			return w, true
		case kind != separator:
			return word{hash: w.hash.with(uint64(r)), start: offset, end: offset + size, unspaced: kind == unspaced}, true
		}
		offset += size
	}
	return w, found
}

// readCharacter folds the first character of text. All digits are alike, so a
// date or an id leaves only its shape.
func readCharacter(text string) (folded rune, size int, kind class) {
	r, size := rune(text[0]), 1
	if r >= utf8.RuneSelf {
		r, size = utf8.DecodeRuneInString(text)
		if '！' > r || r > '～' {
			folded, kind = foldBeyondASCII(r)
			return folded, size, kind
		}
		r -= '！' - '!' // the full-width forms of ASCII
	}
	switch {
	case 'A' <= r && r <= 'Z', 'a' <= r && r <= 'z':
		return r | 0x20, size, letter
	case '0' <= r && r <= '9':
		return '0', size, letter
	case r == '$', r == '%', r == '!', r == '?':
		return r, size, sign
	}
	return r, size, separator
}

func foldBeyondASCII(r rune) (rune, class) {
	const firstUnspaced = 0x0e00 // Thai
	switch {
	case unicode.IsDigit(r):
		return '0', letter
	case r >= firstUnspaced && isUnspaced(r):
		return r, unspaced
	case unicode.IsLetter(r), unicode.IsMark(r):
		return unicode.ToLower(r), letter
	case unicode.Is(unicode.Cf, r):
		return r, invisible
	case r != utf8.RuneError && unicode.In(r, unicode.Sc, unicode.So):
		return r, sign
	}
	return r, separator
}

// isUnspaced includes Korean, which has spaces but joins its endings to its words.
func isUnspaced(r rune) bool {
	return r == 'ー' || unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul,
		unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar, unicode.Tibetan)
}
