// Package mimetree walks the MIME structure of a message held in memory, as forgivingly as a mail
// client does. A fault in one place never hides the rest, so the only error is a *LimitError.
//
// Entities point into the message, and a body is decoded only when asked for. Strings are copies,
// except those of ViewText.
package mimetree

import (
	"bytes"
	"fmt"
	"iter"
	"strings"
)

// Limits on one message, attached messages included.
const (
	MaxHeaderSize = 1 << 20   // bytes in the header of the message or of one part
	MaxDepth      = 50        // multiparts and messages inside each other
	MaxParts      = 5000      // entities of any type
	MaxUnpacked   = 128 << 20 // bytes of attached messages that had to be transfer-decoded
)

// A LimitError says which limit a message is past. Its text holds nothing from the message.
type LimitError struct {
	Limit string // such as "MIME depth"
	Max   int
}

func (e *LimitError) Error() string {
	return fmt.Sprintf("%s is over the limit of %d", e.Limit, e.Max)
}

// Walk calls visit for root and each entity below it, in order, parents first. When visit
// returns false, the parts of that multipart or attached message are skipped.
func Walk(root *Entity, visit func(*Entity) bool) error {
	w := walker{visit: visit}
	return w.walk(root, 0)
}

type walker struct {
	visit    func(*Entity) bool
	parts    int
	unpacked int
}

func (w *walker) walk(e *Entity, depth int) error {
	w.parts++
	switch {
	case len(e.Header) > MaxHeaderSize:
		return &LimitError{"header size", MaxHeaderSize}
	case depth > MaxDepth:
		return &LimitError{"MIME depth", MaxDepth}
	case w.parts > MaxParts:
		return &LimitError{"MIME part count", MaxParts}
	}
	if !w.visit(e) {
		return nil
	}
	if e.IsMessage() {
		if e.encoding != identity {
			if w.unpacked += len(e.Body); w.unpacked > MaxUnpacked {
				return &LimitError{"size of encoded attached messages", MaxUnpacked}
			}
		}
		inner := Parse(e.Decoded())
		inner.Parent = e
		return w.walk(inner, depth+1)
	}
	if !e.IsMultipart() {
		return nil
	}
	defaultType := "text/plain"
	if e.Type == "multipart/digest" {
		defaultType = "message/rfc822" // RFC 2046 section 5.1.5
	}
	for raw := range splitParts(e.Body, e.delimiter) {
		part := parseEntity(raw, defaultType)
		part.Parent = e
		if err := w.walk(part, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// splitParts yields what stands between delimiter lines (RFC 2046 section 5.1.1). The last part
// needs no closing delimiter, and parts that follow one are still read.
func splitParts(body, delimiter []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		_, rest, closing, found := cutDelimiter(body, delimiter)
		for found {
			epilogue := closing
			var part []byte
			part, rest, closing, found = cutDelimiter(rest, delimiter)
			if !epilogue && !yield(part) {
				return
			}
		}
	}
}

// cutDelimiter cuts body around its first delimiter line.
func cutDelimiter(body, delimiter []byte) (before, after []byte, closing, found bool) {
	for from := 0; ; {
		i := bytes.Index(body[from:], delimiter)
		if i < 0 {
			return body, nil, false, false
		}
		i += from
		tail, rest := cutLine(body[i+len(delimiter):])
		tail, closing = bytes.CutPrefix(tail, []byte("--"))
		if (i == 0 || body[i-1] == '\n') && len(bytes.TrimSpace(tail)) == 0 {
			before = bytes.TrimSuffix(body[:i], []byte("\n"))
			return bytes.TrimSuffix(before, []byte("\r")), rest, closing, true
		}
		from = len(body) - len(rest)
	}
}

// findDelimiter returns the delimiter that opens the parts of body: the declared one if it does,
// or else the first line that looks like one and is followed by a MIME field.
func findDelimiter(body []byte, boundary string) []byte {
	if boundary = strings.TrimRight(boundary, " \t"); boundary != "" {
		delimiter := []byte("--" + boundary)
		if _, _, closing, found := cutDelimiter(body, delimiter); found && !closing {
			return delimiter
		}
	}
	for rest := body; len(rest) > 0; {
		var line []byte
		line, rest = cutLine(rest)
		if len(line) > 2 && line[0] == '-' && line[1] == '-' && hasPrefixFold(rest, "content-") {
			return bytes.TrimSpace(line)
		}
	}
	return nil
}

// cutLine returns the first line of b, without its ending, and what follows.
func cutLine(b []byte) (line, rest []byte) {
	line, rest, _ = bytes.Cut(b, []byte("\n"))
	for len(line) > 0 && line[len(line)-1] == '\r' {
		line = line[:len(line)-1]
	}
	return line, rest
}

func equalFold(b []byte, s string) bool {
	return len(b) == len(s) && strings.EqualFold(string(b), s)
}

func hasPrefixFold(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && equalFold(b[:len(prefix)], prefix)
}
