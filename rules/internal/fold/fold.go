// Package fold brings text into the form in which rules compare it.
//
// Normal text is in NFKC, has no invisible characters, has plain letters, quotes and hyphens for
// styled ones, and has look-alike letters replaced inside words that mix scripts. Each run of
// white space is one "\n" if it held a line break, and one " " otherwise.
//
// A key is normal text with its case folded and with " " for "\n".
package fold

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// A Normalizer makes normal text. It holds scratch space, so it serves one goroutine at a time.
// The zero value is ready to use.
type Normalizer struct {
	visible, composed []byte
}

// Text returns s as normal text, without white space at either end.
func Text(s string) string {
	return string(TrimEnd(new(Normalizer).Append(nil, s)))
}

// Fragment is like Text for a piece from the middle of a text: white space at the ends stays.
func Fragment(s string) string {
	return string(new(Normalizer).Append([]byte{'.'}, s)[1:])
}

// TrimEnd removes the white space that Append may leave at the end of normal text.
func TrimEnd(text []byte) []byte {
	if len(text) > 0 && IsSpace(text[len(text)-1]) {
		return text[:len(text)-1]
	}
	return text
}

// IsSpace reports whether a byte of normal text is white space.
func IsSpace(b byte) bool { return b == ' ' || b == '\n' }

// Append adds s to the normal text dst. A long text may be added in the pieces that Cut gives.
func (n *Normalizer) Append(dst []byte, s string) []byte {
	start := len(dst)
	for {
		plain := plainPrefix(s, len(dst) == 0 || IsSpace(dst[len(dst)-1]))
		dst, s = append(dst, s[:plain]...), s[plain:]
		if s == "" {
			return dst
		}
		if s[0] < utf8.RuneSelf {
			dst, s = appendASCIISpace(dst, s)
			continue
		}
		// What follows may compose with the ASCII before it, or share a word with it.
		token := len(dst)
		for token > start && !IsSpace(dst[token-1]) {
			token--
		}
		end := strings.IndexAny(s, " \n")
		if end < 0 {
			end = len(s)
		}
		n.visible = appendVisible(append(n.visible[:0], dst[token:]...), s[:end])
		dst, s = n.appendToken(dst[:token]), s[end:]
	}
}

// Classes of bytes for plainPrefix. Printable ASCII is zero.
const (
	classSpace = 1 << iota
	classOther
)

var byteClass = func() (classes [256]uint8) {
	for b := range classes {
		if b < ' ' || b > '~' {
			classes[b] = classOther
		}
	}
	classes[' '] = classSpace
	return classes
}()

// plainPrefix returns the length of the start of s that is normal as it stands:
// printable ASCII with single spaces. The loop's one branch is rarely taken.
func plainPrefix(s string, afterSpace bool) int {
	previous := uint8(0)
	if afterSpace {
		previous = classSpace
	}
	for i := range len(s) {
		class := byteClass[s[i]]
		if class&(previous|classOther) != 0 {
			return i
		}
		previous = class
	}
	return len(s)
}

// appendASCIISpace consumes the ASCII white space and control characters at the start of s.
func appendASCIISpace(dst []byte, s string) (_ []byte, rest string) {
	for ; s != "" && (s[0] <= ' ' || s[0] == '\x7f'); s = s[1:] {
		switch s[0] {
		case ' ', '\t':
			dst = appendSpace(dst, ' ')
		case '\n', '\v', '\f', '\r':
			dst = appendSpace(dst, '\n')
		}
	}
	return dst, s
}

func appendSpace(dst []byte, space byte) []byte {
	switch last := len(dst) - 1; {
	case last < 0:
	case !IsSpace(dst[last]):
		dst = append(dst, space)
	case space == '\n':
		dst[last] = space
	}
	return dst
}

// appendVisible runs before composition, so that an invisible character cannot keep a letter
// from its accent. It also replaces invalid UTF-8.
func appendVisible(dst []byte, s string) []byte {
	table := kinds()
	for _, r := range s {
		if k := table.of(r); k != invisible {
			dst = utf8.AppendRune(dst, unstyled(r, k))
		}
	}
	return dst
}

// appendToken normalises n.visible.
func (n *Normalizer) appendToken(dst []byte) []byte {
	token := n.visible
	if norm.NFKC.QuickSpan(token) < len(token) {
		n.composed = norm.NFKC.Append(n.composed[:0], token...)
		token = n.composed
	}
	dst = slices.Grow(dst, len(token))
	table := kinds()
	wordStart, scripts := len(dst), scriptSet(0)
	for len(token) > 0 {
		r, size := utf8.DecodeRune(token)
		token = token[size:]
		k := table.of(r)
		if k == invisible { // norm breaks up long runs of marks with U+034F
			continue
		}
		if k < neutral && scripts.mixed() {
			dst = unmix(dst, wordStart)
		}
		switch k {
		case space:
			dst = appendSpace(dst, ' ')
		case lineBreak:
			dst = appendSpace(dst, '\n')
		case typographic:
			dst = append(dst, plainPunctuation[r])
		default:
			dst = utf8.AppendRune(dst, r)
		}
		if k < neutral {
			wordStart, scripts = len(dst), 0
		} else {
			scripts = scripts.with(k)
		}
	}
	if scripts.mixed() {
		dst = unmix(dst, wordStart)
	}
	return dst
}

// unmix replaces the look-alike letters of the word at the end of dst.
func unmix(dst []byte, start int) []byte {
	word := bytes.Runes(dst[start:])
	replaceLookalikes(word)
	// A new letter may compose with a mark that the old one did not.
	return appendVisible(dst[:start], norm.NFC.String(string(word)))
}

// Cut splits s soon after size bytes, where the two parts normalise as the whole would.
// Only a word of thousands of letters is cut in two.
func Cut(s string, size int) (piece, rest string) {
	const lookahead = 4096
	if len(s) <= size+lookahead {
		return s, ""
	}
	ahead := s[size : size+lookahead]
	at := strings.IndexAny(ahead, " \n\t.,/-+")
	if at < 0 {
		for at = 0; at < utf8.UTFMax && !utf8.RuneStart(ahead[at]); {
			at++
		}
		at += max(0, norm.NFKC.FirstBoundaryInString(ahead[at:]))
	}
	return s[:size+at], s[size+at:]
}
