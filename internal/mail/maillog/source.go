package maillog

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/textfile"
)

// maxLine is far more than Postfix logs. Of a longer line the rest is dropped.
const maxLine = 64 << 10

// A source is a file that is being read.
type source struct {
	name    string
	scanner *bufio.Scanner
	clock   clock
	head    line // the next line of Postfix's
	rawHead string

	lines, taken int
	// untimed counts the lines that tell of a submission and cannot be read, from firstUntimed on.
	untimed, firstUntimed int
}

func newSource(file File, opts Options) (*source, error) {
	text, err := unpack(file.Content)
	if err == nil {
		text, err = textfile.Stream(text)
	}
	if err != nil {
		return nil, explain(file.Name, err)
	}
	s := &source{name: file.Name, scanner: bufio.NewScanner(text), clock: clock{zone: opts.Zone, written: file.Written}}
	s.scanner.Buffer(make([]byte, maxLine), maxLine)
	s.scanner.Split(lineSplitter())
	return s, nil
}

// unpack goes by the content, since a name may say nothing.
func unpack(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(r, maxLine)
	switch magic, _ := buffered.Peek(3); { // the next read meets any error again
	case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
		return gzip.NewReader(buffered)
	case string(magic) == "BZh":
		return bzip2.NewReader(buffered), nil
	}
	return buffered, nil
}

func explain(name string, err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%s: the compressed file is cut short", name)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// lineSplitter ends a line at LF or CR, and passes over the zeros that a crash leaves in a log.
func lineSplitter() bufio.SplitFunc {
	overlong := false
	return func(data []byte, atEOF bool) (advance int, token []byte, _ error) {
		zeros := len(data) - len(bytes.TrimLeft(data, "\x00"))
		if zeros > 0 {
			return zeros, []byte{}, nil
		}
		end := bytes.IndexByte(data, '\n')
		if end < 0 {
			end = len(data)
		}
		advance = end + 1
		if i := bytes.IndexByte(data[:end], '\r'); i >= 0 && i < end-1 {
			end, advance = i, i+1
		}
		if end == len(data) && (len(data) == 0 || !atEOF && len(data) < maxLine) {
			return 0, nil, nil
		}
		if token = data[:end]; overlong {
			token = token[:0]
		}
		overlong = end == len(data)
		return min(advance, len(data)), token, nil
	}
}

// next moves head on, and reports whether there was another line.
func (s *source) next() (bool, error) {
	for s.scanner.Scan() {
		text := strings.TrimSpace(strings.TrimPrefix(s.scanner.Text(), "\ufeff"))
		if text == "" {
			continue
		}
		s.lines++
		if l, ok := s.clock.parse(text); ok {
			s.head, s.rawHead = l, text
			s.taken++
			return true, nil
		}
		if strings.Contains(text, ": client=") || strings.Contains(text, ": uid=") && strings.Contains(text, " from=<") {
			s.untimed, s.firstUntimed = s.untimed+1, cmp.Or(s.firstUntimed, s.lines)
		}
	}
	if err := s.scanner.Err(); err != nil {
		return false, explain(s.name, err)
	}
	return false, nil
}

// doubt says what could not be read, if anything.
func (s *source) doubt() string {
	switch {
	case s.untimed > 0:
		return fmt.Sprintf("%s: messages are left out (%d, the first in line %d), because their lines do not start with a time and "+
			"a name such as postfix/smtpd. With journalctl, use -o short-iso.", s.name, s.untimed, s.firstUntimed)
	case s.lines > 0 && s.taken == 0:
		return s.name + " holds no line of Postfix's."
	}
	return ""
}

func byHead(a, b *source) int { return a.head.at.Compare(b.head.at) }

// alignYears keeps copies of last year's files together. Copied on 20 March, those that begin on 15 and
// 22 March would fall a year apart. The sources are sorted, and at their first lines.
func alignYears(sources []*source) {
	const mostOfAYear = 300 * 24 * time.Hour
	for i := 1; i < len(sources); i++ {
		before := sources[i-1]
		isCopy := before.clock.guessed && before.clock.written.Sub(before.head.at) > mostOfAYear
		if !isCopy || sources[i].head.at.Sub(before.head.at) < mostOfAYear {
			continue
		}
		for _, s := range sources[i:] {
			earlier := clock{zone: s.clock.zone, written: s.head.at.Add(-mostOfAYear)}
			if l, ok := earlier.parse(s.rawHead); ok && s.clock.guessed {
				s.head, s.clock.last, s.clock.lastText = l, l.at, ""
			}
		}
		slices.SortStableFunc(sources, byHead)
		return
	}
}
