package mailtext

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// span returns the length of the start of s in which each character is ok.
func span(s string, ok func(rune) bool) int {
	for i, c := range s {
		if !ok(c) {
			return i
		}
	}
	return len(s)
}

// indexFrom returns where c next stands in s, or the length of s.
func indexFrom(s string, from int, c byte) int {
	if i := strings.IndexByte(s[from:], c); i >= 0 {
		return from + i
	}
	return len(s)
}

func endsAuthority(c rune) bool { return c == '/' || c == '\\' || c == '?' || c == '#' }

func isHostChar(c rune) bool {
	if c < utf8.RuneSelf {
		return isLetter(byte(c)) || isDigit(byte(c)) || c == '.' || c == '-' || c == '_'
	}
	const circledFirst, circledLast = 'Ⓐ', 'ⓩ' // IDNA maps them to letters
	return unicode.In(c, unicode.L, unicode.M, unicode.N, unicode.Cf) || circledFirst <= c && c <= circledLast
}

// isUnspaced reports whether c is of a script in which no space sets a link apart.
func isUnspaced(c rune) bool {
	return c >= utf8.RuneSelf &&
		(isWideDot(c) || c == 'ー' || unicode.In(c, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Thai))
}

func isURLChar(c rune) bool {
	return c > ' ' && c != '<' && c != '>' && c != '"' && (c < utf8.RuneSelf || !unicode.IsSpace(c))
}

func isWideDot(c rune) bool { return c == '。' || c == '．' || c == '｡' }

func isSlash(c byte) bool { return c == '/' || c == '\\' }

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}

func hasSuffixFold(s, suffix string) bool {
	return len(s) >= len(suffix) && strings.EqualFold(s[len(s)-len(suffix):], suffix)
}
