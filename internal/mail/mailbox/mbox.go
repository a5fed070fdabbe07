package mailbox

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
)

// An origin says how far a "From " line can be trusted to start a message.
type origin int

const (
	savedFile   origin = iota // an mbox if it starts with such a line
	pipe                      // the same, but a lone message has not been quoted
	maildirFile               // one message, whatever it holds
)

// lookahead is how much it takes to judge a "From " line and the line after it.
const lookahead = 2048

// separator matches "From sender date" (RFC 4155 appendix A) with a header field below it. Prose
// that starts with "From " does not pass, so unquoted bodies stay whole.
var separator = regexp.MustCompile(`^From [^\n]*\b(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) [^\n]*\d:\d\d(:\d\d)?( +([-+]?\d{4}|[A-Z]{1,5}|\(\w+\)))*( remote from \S+)?\s*\n(>From |[!-9;-~]+:)`)

// opener is less strict, for the first line: it need only not be a From field.
var opener = regexp.MustCompile(`^From +[^\s:][^\n]*\n(>From |[!-9;-~]+:)`)

// enclosure matches the end of a part header that announces a message, which may have kept its
// own "From " line.
var enclosure = regexp.MustCompile(`(?i)\ncontent-type:\s*(message/rfc822|text/rfc822-headers)[^\n]*\n([^\r\n][^\n]*\n)*\r?\n$`)

// A splitter cuts a stream into messages.
type splitter struct {
	name    string
	in      *bufio.Reader
	maxSize int64
	origin  origin
}

func newSplitter(name string, r io.Reader, maxSize int64, origin origin) *splitter {
	return &splitter{name, asWritten(buffered(r)), maxSize, origin}
}

func buffered(r io.Reader) *bufio.Reader {
	return bufio.NewReaderSize(&stickyReader{r: r}, 8*lookahead)
}

// skipPreamble drops a byte order mark and empty lines.
func skipPreamble(head []byte) []byte {
	return bytes.TrimLeft(bytes.TrimPrefix(head, []byte("\ufeff")), "\r\n")
}

// run yields each message, and reports whether the caller wants more.
func (s *splitter) run(yield func(Item, error) bool) bool {
	head, err := s.in.Peek(lookahead)
	if err != nil && !errors.Is(err, io.EOF) {
		return yield(Item{Name: s.name}, named(s.name, err))
	}
	start := skipPreamble(head)
	envelope := opener.Match(start)
	if envelope {
		_, _ = s.in.Discard(len(head) - len(start)) // cannot fail: they were peeked
	}
	mbox := envelope && s.origin != maildirFile
	for n := 1; ; n++ {
		raw, more, err := s.next(envelope, mbox)
		item := Item{Name: s.name}
		several := n > 1 || more
		if several {
			item.Name = fmt.Sprintf("%s#%d", s.name, n)
		}
		if mbox && (several || s.origin == savedFile) {
			raw = unquote(trimSeparator(raw))
		}
		switch {
		case err != nil:
			err = named(item.Name, err)
		case int64(len(raw)) > s.maxSize:
			err = named(item.Name, s.tooLarge())
		case len(bytes.TrimSpace(raw)) == 0:
			err = named(item.Name, ErrEmpty)
		default:
			item.Raw = raw
		}
		if !yield(item, err) {
			return false
		}
		if !more {
			return true
		}
	}
}

func (s *splitter) tooLarge() error {
	return fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, s.maxSize)
}

// next reads one message, and reports whether another follows. With envelope, its first line is
// dropped; with split, it ends before the next separator.
func (s *splitter) next(envelope, split bool) (raw []byte, more bool, err error) {
	const slack = int64(len("\r\n")) // the empty line that ends a message in an mbox
	var overflow error
	if !split {
		raw = make([]byte, 0, s.in.Buffered()) // most messages are there whole
	}
	for {
		chunk, err := s.in.ReadSlice('\n')
		switch {
		case envelope:
			envelope = err != nil
		case overflow == nil && int64(len(raw)+len(chunk))-slack <= s.maxSize:
			raw = append(raw, chunk...)
		case split:
			raw, overflow = nil, s.tooLarge()
		default:
			return nil, false, s.tooLarge()
		}
		switch {
		case errors.Is(err, io.EOF):
			return raw, false, overflow
		case errors.Is(err, bufio.ErrBufferFull):
		case err != nil:
			return nil, false, err
		case split && s.atSeparator(raw):
			return raw, true, overflow
		}
	}
}

// atSeparator reports whether the next line starts a message, after the text so far. A read
// error is left for the next read to meet.
func (s *splitter) atSeparator(before []byte) bool {
	if next, _ := s.in.Peek(len("From ")); string(next) != "From " {
		return false
	}
	if s.origin == pipe && len(before) > 0 && len(trimSeparator(before)) == len(before) {
		return false
	}
	next, _ := s.in.Peek(lookahead)
	return separator.Match(next) && !enclosure.Match(before[max(0, len(before)-lookahead/4):])
}

// trimSeparator drops the empty line that an mbox puts after a message.
func trimSeparator(raw []byte) []byte {
	for _, ending := range []string{"\n\r\n", "\n\n"} {
		if bytes.HasSuffix(raw, []byte(ending)) {
			return raw[:len(raw)-len(ending)+1]
		}
	}
	return raw
}

// unquote takes one ">" from each quoted "From " line, in place.
func unquote(raw []byte) []byte {
	if !bytes.Contains(raw, []byte(">From ")) {
		return raw
	}
	out := raw[:0]
	for line := range bytes.Lines(raw) {
		if line[0] == '>' && bytes.HasPrefix(bytes.TrimLeft(line, ">"), []byte("From ")) {
			line = line[1:]
		}
		out = append(out, line...)
	}
	return out
}

// A stickyReader repeats its first error, which bufio reports only once, perhaps to a Peek.
type stickyReader struct {
	r   io.Reader
	err error
}

func (s *stickyReader) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.r.Read(p)
	}
	return n, s.err
}
