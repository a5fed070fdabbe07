package unpack

import (
	"bytes"
	"encoding/hex"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// IsRTF reports whether a file starts as Rich Text does.
func IsRTF(head []byte) bool { return bytes.HasPrefix(head, []byte(`{\rt`)) }

// RTFText returns the text of a Rich Text file, with the targets of its links.
func RTFText(data []byte) string {
	r := rtfReader{rest: data, fallbackLen: 1}
	for len(r.rest) > 0 {
		switch c := r.rest.take(1); c[0] {
		case '{':
			r.depth++
		case '}':
			if r.depth--; r.depth < r.hiddenFrom {
				r.hiddenFrom = 0
			}
		case '\\':
			r.control()
		case '\r', '\n':
		default:
			r.writeBytes(c)
		}
	}
	r.write("")
	return r.text.String()
}

type rtfReader struct {
	rest       cursor
	text       strings.Builder
	pending    []byte // text that is still in the file's charset
	charset    string
	depth      int
	hiddenFrom int // the depth of the group that is not shown, or 0
	// Each \u character is followed by fallbackLen bytes for older programs.
	fallbackLen, toSkip int
}

func (r *rtfReader) writeBytes(b []byte) {
	if r.toSkip > 0 {
		r.toSkip--
	} else if r.hiddenFrom == 0 {
		r.pending = append(r.pending, b...)
	}
}

func (r *rtfReader) write(s string) {
	if len(r.pending) > 0 {
		r.text.WriteString(mimetree.ViewText(r.pending, r.charset))
		r.pending = r.pending[:0]
	}
	if r.hiddenFrom == 0 {
		r.text.WriteString(s)
	}
}

func (r *rtfReader) hide() {
	if r.hiddenFrom == 0 {
		r.hiddenFrom = r.depth
	}
}

// control reads what follows a backslash.
func (r *rtfReader) control() {
	word := r.takeWhile(func(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' })
	if len(word) == 0 {
		r.symbol()
		return
	}
	digits := r.takeWhile(func(c byte) bool { return c == '-' || '0' <= c && c <= '9' })
	r.rest = bytes.TrimPrefix(r.rest, []byte(" "))
	number := func() int { n, _ := strconv.Atoi(string(digits)); return n }
	switch string(word) {
	case "par", "line", "cell", "row", "page", "sect", "tab", "fldrslt":
		r.write("\n")
	case "u":
		r.write(string(rune(number() & 0xffff)))
		r.toSkip = r.fallbackLen
	case "uc":
		r.fallbackLen = number()
	case "ansicpg":
		r.charset = "cp" + strconv.Itoa(number())
	case "bin":
		r.rest.take(max(number(), 0))
	case "fonttbl", "colortbl", "stylesheet", "info", "pict", "objdata":
		r.hide()
	}
}

func (r *rtfReader) symbol() {
	switch symbol := r.rest.take(1); string(symbol) {
	case "'":
		code, _ := hex.AppendDecode(nil, r.rest.take(2))
		r.writeBytes(code)
	case "*":
		if !bytes.HasPrefix(r.rest, []byte(`\fldinst`)) { // which holds the target of a link
			r.hide()
		}
	case "~", "\r", "\n":
		r.write(" ")
	case `\`, "{", "}":
		r.writeBytes(symbol)
	}
}

func (r *rtfReader) takeWhile(ok func(byte) bool) []byte {
	n := 0
	for n < len(r.rest) && ok(r.rest[n]) {
		n++
	}
	return r.rest.take(n)
}
