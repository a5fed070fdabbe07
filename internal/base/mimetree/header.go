package mimetree

import (
	"bytes"
	"iter"
	"strings"
)

// A Header is a block of header lines, as they stand in the message.
type Header []byte

// Get returns the first value of the named field, unfolded and trimmed but not decoded.
func (h Header) Get(name string) string {
	for n, value := range h.Fields() {
		if equalFold(n, name) {
			return value.String()
		}
	}
	return ""
}

// A Value is what follows the colon of a field, folds included.
type Value []byte

// String returns the value unfolded (RFC 5322 section 2.2.3) and trimmed.
func (v Value) String() string { return unfold(v) }

// Fields yields the name and value of each field, and passes over other lines.
func (h Header) Fields() iter.Seq2[[]byte, Value] {
	return func(yield func([]byte, Value) bool) {
		for rest := []byte(h); len(rest) > 0; {
			var field []byte
			field, rest = cutField(rest)
			name := fieldName(field)
			if name != nil && !yield(name, field[bytes.IndexByte(field, ':')+1:]) {
				return
			}
		}
	}
}

// fieldName returns the name of the field that starts b, or nil. Space may stand before the
// colon (RFC 5322 section 4.5). Markup, JSON and URLs, which hold colons too, are no fields.
func fieldName(b []byte) []byte {
	n := 0
	for n < len(b) && b[n] > ' ' && b[n] < 0x7f && b[n] != ':' {
		n++
	}
	colon := n
	for colon < len(b) && isBlank(b[colon]) {
		colon++
	}
	if n == 0 || colon == len(b) || b[colon] != ':' || b[0] == '<' || b[0] == '{' ||
		bytes.HasPrefix(b[colon:], []byte("://")) {
		return nil
	}
	return b[:n]
}

// cutField returns the first line of b with its continuation lines, and what follows.
func cutField(b []byte) (field, rest []byte) {
	line, rest := cutLine(b)
	for len(rest) > 0 && (isBlank(rest[0]) || bytes.HasSuffix(line, []byte(";"))) {
		next, after := cutLine(rest)
		if len(next) == 0 || !continues(line, next) {
			break
		}
		line, rest = next, after
	}
	return b[:len(b)-len(rest)], rest
}

// continues reports whether line is a fold of the previous one, or a parameter that lost its indent.
func continues(previous, line []byte) bool {
	return isBlank(line[0]) ||
		bytes.HasSuffix(previous, []byte(";")) && fieldName(line) == nil && bytes.IndexByte(line, '=') > 0
}

func unfold(b []byte) string {
	b = bytes.Trim(b, " \t\r\n")
	var s strings.Builder
	s.Grow(len(b))
	for len(b) > 0 {
		var line []byte
		line, b = cutLine(b)
		s.Write(line)
	}
	return s.String()
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

// DecodeWords turns a header value into valid UTF-8, decoding its encoded words (RFC 2047)
// wherever they stand. Other 8-bit text is read as UTF-8 if it can be, or else in charset.
func DecodeWords(s, charset string) string { return decodeWords(s, charset, DecodeText) }

func decodeWords(s, charset string, decode func(b []byte, label string) string) string {
	if !isASCII([]byte(s)) || strings.Contains(s, "\x1b$") {
		if strings.HasPrefix(strings.ToLower(charset), "utf") {
			charset = "" // a header is never UTF-7 or UTF-16, whatever its body is
		}
		s = decode([]byte(s), charset)
	}
	if !strings.Contains(s, "=?") {
		return s
	}
	var (
		out strings.Builder
		run []encodedWord // neighbours in one charset: senders split characters between them
	)
	flush := func() {
		if len(run) > 0 {
			out.WriteString(decode(joinRun(run), run[0].charset))
			run = run[:0]
		}
	}
	for {
		before, word, after, found := cutEncodedWord(s)
		if !found {
			flush()
			out.WriteString(s)
			return out.String()
		}
		// RFC 2047 section 6.2: space between two encoded words is not shown.
		if len(run) == 0 || strings.Trim(before, " \t") != "" {
			flush()
			out.WriteString(before)
		} else if !strings.EqualFold(run[0].charset, word.charset) {
			flush()
		}
		run, s = append(run, word), after
	}
}

type encodedWord struct {
	charset, text string
	base64        bool
}

func cutEncodedWord(s string) (before string, word encodedWord, after string, found bool) {
	for from := 0; ; {
		i := strings.Index(s[from:], "=?")
		if i < 0 {
			return s, word, "", false
		}
		before, from = s[:from+i], from+i+2
		charset, rest, _ := strings.Cut(s[from:], "?")
		if len(rest) < 2 || rest[1] != '?' || !strings.ContainsRune("bBqQ", rune(rest[0])) || strings.Contains(charset, " ") {
			continue
		}
		word.charset, _, _ = strings.Cut(charset, "*") // RFC 2231 section 5 adds a language
		word.base64 = rest[0]|0x20 == 'b'
		word.text, after, found = strings.Cut(rest[2:], "?=")
		return before, word, after, found
	}
}

func joinRun(run []encodedWord) (data []byte) {
	for _, word := range run {
		if word.base64 {
			data = appendBase64(data, []byte(word.text))
		} else {
			data = appendUnescaped(data, []byte(strings.ReplaceAll(word.text, "_", " ")), '=')
		}
	}
	return data
}
