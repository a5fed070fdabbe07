package milterclient

import (
	"bytes"
	"strings"
)

// A Message is a mail cut into the pieces that an MTA sends. Parsing is apart
// from sending so that a benchmark can leave it out of the measurement.
type Message struct {
	headers [][]byte // each "name\0value\0", folded with a bare LF
	body    []byte   // with CRLF
}

// Parse splits a message as Postfix does. Lines may end in LF or CRLF, an mbox
// "From " line is dropped, and the first line that is no header starts the body.
func Parse(raw []byte) Message {
	rest := bytes.ReplaceAll(raw, []byte("\r\n"), []byte("\n"))
	if bytes.HasPrefix(rest, []byte("From ")) {
		_, rest, _ = bytes.Cut(rest, []byte("\n"))
	}
	var m Message
	for len(rest) > 0 {
		field, after := cutField(rest)
		name, value, found := strings.Cut(strings.ReplaceAll(string(field), "\x00", ""), ":")
		name = strings.TrimRight(name, " \t")
		if !found || name == "" || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
			break
		}
		m.headers = append(m.headers, cStrings(name, strings.TrimPrefix(value, " ")))
		rest = after
	}
	m.body = bytes.ReplaceAll(bytes.TrimPrefix(rest, []byte("\n")), []byte("\n"), []byte("\r\n"))
	return m
}

// cutField splits text after its first line and that line's continuations.
func cutField(text []byte) (field, rest []byte) {
	end := 0
	for line := range bytes.Lines(text) {
		if end > 0 && line[0] != ' ' && line[0] != '\t' {
			break
		}
		end += len(line)
	}
	return bytes.TrimSuffix(text[:end], []byte("\n")), text[end:]
}

func cStrings(texts ...string) []byte { return appendCStrings(nil, texts...) }

func appendCStrings(b []byte, texts ...string) []byte {
	for _, text := range texts {
		b = append(append(b, text...), 0)
	}
	return b
}
