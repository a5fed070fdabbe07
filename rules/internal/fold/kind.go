package fold

import (
	"sync"
	"unicode"
	"unicode/utf8"
)

// A kind says how normalisation treats a character.
type kind uint8

const (
	separator kind = iota // anything else; it ends a word as far as look-alikes go
	invisible
	space
	lineBreak
	typographic

	// The kinds from here on make up words.
	neutral // digits and marks, which go with any script
	latin
	cyrillic
	greek
	exotic // the other alphabets that have look-alikes, and phonetic letters
)

// plainPunctuation undoes what editors do to quotes and hyphens as one types.
var plainPunctuation = map[rune]byte{
	'‘': '\'', '’': '\'', 'ʼ': '\'', '“': '"', '”': '"', '„': '"', '‐': '-',
}

// A kindTable holds the kinds of the Basic Multilingual Plane.
type kindTable [1 << 16]kind

var kinds = sync.OnceValue(func() *kindTable {
	table := new(kindTable)
	for r := range table {
		table[r] = classify(rune(r))
	}
	return table
})

func (t *kindTable) of(r rune) kind {
	if int(r) < len(t) {
		return t[r]
	}
	return classify(r)
}

func classify(r rune) kind {
	const (
		brailleBlank = '\u2800'
		hairSpace    = '\u200a' // too thin to part two words
		// These marks underline or strike out a letter. They are no accents.
		firstLine, lastLine = '\u0332', '\u0337'
	)
	switch {
	case '\n' <= r && r <= '\r', r == '\u0085', r == '\u2028', r == '\u2029':
		return lineBreak
	case r == hairSpace:
		return invisible
	case unicode.IsSpace(r), r == brailleBlank:
		return space
	case unicode.In(r, unicode.Cc, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point):
		return invisible
	case firstLine <= r && r <= lastLine:
		return invisible
	case plainPunctuation[r] != 0:
		return typographic
	case unicode.IsMark(r), unicode.IsDigit(r):
		return neutral
	case !unicode.IsLetter(r):
		return separator
	case unicode.Is(unicode.Cyrillic, r):
		return cyrillic
	case unicode.Is(unicode.Greek, r):
		return greek
	case unicode.In(r, unicode.Armenian, unicode.Cherokee, unicode.Coptic), toLatin[r] != 0:
		return exotic
	case unicode.Is(unicode.Latin, r):
		return latin
	}
	return separator
}

// InsideWordPattern matches, in the syntax of regexp2, where InsideWord is true.
const InsideWordPattern = `(?<=` + spacedClass + `)` + spacedClass + `|(?<=` + katakanaClass + `)` + katakanaClass

const (
	spacedClass   = `[\p{L}\p{M}\p{Nd}\p{Pc}-[ー\p{Katakana}\p{Han}\p{Hiragana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]]`
	katakanaClass = `[ー\p{Katakana}]`
)

// InsideWord reports whether an offset of text lies between two characters of one word.
// As in Unicode's word boundaries (UAX #29), letters, digits, marks and underscores hold together,
// Katakana holds only to Katakana, and a script that is written without spaces may break anywhere.
// Unlike there, an apostrophe or a dot ends a word, so that "loan" is found in "loan's".
func InsideWord(text []byte, offset int) bool {
	before, _ := utf8.DecodeLastRune(text[:offset])
	after, _ := utf8.DecodeRune(text[offset:])
	return isSpaced(before) && isSpaced(after) || isKatakana(before) && isKatakana(after)
}

func isSpaced(r rune) bool {
	if r < utf8.RuneSelf {
		return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r)
	}
	return unicode.In(r, unicode.L, unicode.M, unicode.Nd, unicode.Pc) && !isKatakana(r) &&
		!unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar)
}

func isKatakana(r rune) bool { return r == 'ー' || unicode.Is(unicode.Katakana, r) }
