package milterclient

import (
	"bytes"
	"testing"
)

func TestParse(t *testing.T) {
	cases := []struct{ name, raw, headers, body string }{
		{"LF", "A: 1\nB: 2\n\tmore\n\ntext\n", "A\x001\x00B\x002\n\tmore\x00", "text\r\n"},
		{"CRLF", "A: 1\r\nB: 2\r\n\tmore\r\n\r\ntext\r\n", "A\x001\x00B\x002\n\tmore\x00", "text\r\n"},
		{"mbox", "From a@example.com Mon\nA:1\n\n\ntext", "A\x001\x00", "\r\ntext"},
		{"no blank line", "A: 1\nDear all: hello\n", "A\x001\x00", "Dear all: hello\r\n"},
		{"no headers", "\n B: 2\n", "", " B: 2\r\n"},
		{"no body", "A :", "A\x00\x00", ""},
	}
	for _, c := range cases {
		m := Parse([]byte(c.raw))
		if headers := string(bytes.Join(m.headers, nil)); headers != c.headers || string(m.body) != c.body {
			t.Errorf("%s: got %q and %q, want %q and %q", c.name, headers, m.body, c.headers, c.body)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("From x\nA: 1\n\tb\x00\r\nB:\n\ntext\n"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		for _, field := range Parse(raw).headers {
			if field[0] == 0 || bytes.Count(field, []byte{0}) != 2 {
				t.Errorf("%q is not a name and a value", field)
			}
		}
	})
}
