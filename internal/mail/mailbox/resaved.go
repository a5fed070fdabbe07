package mailbox

import (
	"bufio"
	"bytes"
	"io"

	"golang.org/x/text/encoding/unicode"
)

// asWritten undoes UTF-16 and CR line ends in an mbox, where they would hide each message but the
// first. Any other stream keeps its bytes. A read error is left for the next read to meet.
func asWritten(in *bufio.Reader) *bufio.Reader {
	head, _ := in.Peek(lookahead)
	var plain io.Reader = in
	if bytes.HasPrefix(head, []byte("\xff\xfe")) || bytes.HasPrefix(head, []byte("\xfe\xff")) {
		wide := unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM) // the mark decides the order
		if decoded, err := wide.NewDecoder().Bytes(head); err == nil {
			head, plain = decoded, wide.NewDecoder().Reader(plain)
		}
	}
	if !bytes.Contains(head, []byte("\n")) {
		head, plain = bytes.ReplaceAll(head, []byte("\r"), []byte("\n")), crReader{plain}
	}
	if plain == io.Reader(in) || !opener.Match(skipPreamble(head)) {
		return in
	}
	return buffered(plain)
}

// A crReader turns each CR into LF.
type crReader struct{ io.Reader }

func (r crReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	for i, c := range p[:n] {
		if c == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}
