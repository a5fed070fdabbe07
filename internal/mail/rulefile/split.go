package rulefile

import (
	"errors"
	"strings"
	"unicode"
)

var (
	errOpenQuote  = errors.New("a quote is opened and never closed")
	errAfterQuote = errors.New(`text follows a closing quote; inside quotes, write " as ""`)
)

// input is the unread part of a file. A copy looks ahead.
type input struct {
	rest string
	line int
}

func (in *input) peek() string {
	line, _, _ := strings.Cut(in.rest, "\n")
	return line
}

func (in *input) skip() { in.advance(len(in.peek())) }

// advance consumes n bytes and the line end after them.
func (in *input) advance(n int) {
	in.line += strings.Count(in.rest[:n], "\n") + 1
	in.rest = in.rest[min(n+1, len(in.rest)):]
}

type cell struct {
	text   string
	quoted bool
}

// value is what the cell means: without stray spaces, and without the
// protection that an export gave it.
func (c cell) value() string {
	text := c.text
	if !c.quoted {
		text = strings.ReplaceAll(trim(text), "\u00a0", " ")
	}
	if original, ok := unprotect(text); ok {
		return original
	}
	return trim(text)
}

// split reads the record at the start of text (RFC 4180), and returns its
// length without the line end. Unlike encoding/csv it allows spaces around
// quotes, tells which cells had them, and lets the caller go on at the next
// line after an error.
func split(text string, separator byte) (cells []cell, length int, err error) {
	isPadding := func(r rune) bool { return r != rune(separator) && r != '\n' && isBlank(r) }
	for rest := text; ; rest = rest[1:] {
		var c cell
		if inside, ok := strings.CutPrefix(strings.TrimLeftFunc(rest, isPadding), `"`); ok {
			end := closingQuote(inside)
			if end < 0 {
				return nil, 0, errOpenQuote
			}
			c = cell{text: strings.ReplaceAll(inside[:end], `""`, `"`), quoted: true}
			rest = strings.TrimLeftFunc(inside[end+1:], isPadding)
		} else {
			end := 0
			for end < len(rest) && rest[end] != separator && rest[end] != '\n' {
				end++
			}
			c.text, rest = rest[:end], rest[end:]
		}
		cells = append(cells, c)

		switch {
		case rest == "" || rest[0] == '\n':
			return cells, len(text) - len(rest), nil
		case rest[0] == separator:
		case strings.Contains(c.text, "\n"):
			return nil, 0, errOpenQuote // the quote that seemed to close it opens a later cell
		default:
			return nil, 0, errAfterQuote
		}
	}
}

// closingQuote returns the index of the first quote that is not doubled, or -1.
func closingQuote(text string) int {
	for i := 0; ; i += 2 {
		next := strings.IndexByte(text[i:], '"')
		if next < 0 {
			return -1
		}
		if i += next; !strings.HasPrefix(text[i:], `""`) {
			return i
		}
	}
}

// isBlank includes the invisible characters that come along with pasted text.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r == '\u200b' || r == '\u200e' || r == '\u200f' || r == '\u2060' || r == '\ufeff'
}

func trim(text string) string { return strings.TrimFunc(text, isBlank) }
