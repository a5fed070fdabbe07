package mailtext

import (
	"strings"
	"unicode/utf8"
)

// An override shows any letters from right to left, up to its end or that of the line (UAX #9).
const (
	rightToLeft = "\u202e"
	endOverride = "\u202c"
)

// inShownOrder reverses the overridden stretches of a text.
func inShownOrder(text string) string {
	var out strings.Builder
	out.Grow(len(text))
	for text != "" {
		before, rest, _ := strings.Cut(text, rightToLeft)
		out.WriteString(before)
		end := span(rest, func(c rune) bool { return c != '\n' && string(c) != endOverride })
		for stretch := rest[:end]; stretch != ""; {
			c, size := utf8.DecodeLastRuneInString(stretch)
			out.WriteRune(c)
			stretch = stretch[:len(stretch)-size]
		}
		text = rest[end:]
	}
	return out.String()
}
