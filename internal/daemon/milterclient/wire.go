package milterclient

import (
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	gomilter "github.com/emersion/go-milter"

	"github.com/mailkeep/mailkeep/milter"
)

const (
	maxChunk     = gomilter.MaxBodyChunk
	maxReplySize = 1 << 20

	// What Postfix offers with milter_protocol = 6.
	offeredVersion, offeredActions, offeredProtocol = 6, 0x1ff, 0x1fffff
)

// A step is a command, with the protocol bits that turn it or its reply off.
type step struct {
	code          gomilter.Code
	skip, noReply gomilter.OptProtocol
}

var (
	connect      = step{gomilter.CodeConn, gomilter.OptNoConnect, gomilter.OptNoConnReply}
	helo         = step{gomilter.CodeHelo, gomilter.OptNoHelo, gomilter.OptNoHeloReply}
	mail         = step{gomilter.CodeMail, gomilter.OptNoMailFrom, gomilter.OptNoMailReply}
	rcpt         = step{gomilter.CodeRcpt, gomilter.OptNoRcptTo, gomilter.OptNoRcptReply}
	data         = step{gomilter.CodeData, gomilter.OptNoData, gomilter.OptNoDataReply}
	header       = step{gomilter.CodeHeader, gomilter.OptNoHeaders, gomilter.OptNoHeaderReply}
	endOfHeaders = step{gomilter.CodeEOH, gomilter.OptNoEOH, gomilter.OptNoEOHReply}
	body         = step{gomilter.CodeBody, gomilter.OptNoBody, gomilter.OptNoBodyReply}
	endOfMessage = step{code: gomilter.CodeEOB}
)

// An outcome collects answers until a verdict or an error settles it.
type outcome struct {
	Result
	settled bool
	err     error
}

func (s *Session) negotiate() error {
	var offer []byte
	for _, field := range []uint32{offeredVersion, offeredActions, offeredProtocol} {
		offer = binary.BigEndian.AppendUint32(offer, field)
	}
	s.write(gomilter.CodeOptNeg, offer)
	code, answer, err := s.read()
	if err != nil {
		return err
	}
	if gomilter.Code(code) != gomilter.CodeOptNeg || len(answer) < len(offer) {
		return fmt.Errorf("unexpected answer %q", code)
	}
	s.protocol = gomilter.OptProtocol(binary.BigEndian.Uint32(answer[8:]))
	if version := binary.BigEndian.Uint32(answer); version < 4 {
		s.protocol |= data.skip
	}
	return nil
}

// macros defines macros for the next step, as names and values in turn. An empty value leaves one undefined.
func (s *Session) macros(next step, pairs ...string) {
	payload := []byte{byte(next.code)}
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			payload = appendCStrings(payload, pair...)
		}
	}
	s.write(gomilter.CodeMacro, payload)
}

// step sends a command and records the answers in o, unless o is settled.
func (s *Session) step(o *outcome, st step, payload []byte) {
	if o.settled || s.protocol&st.skip != 0 {
		return
	}
	s.write(st.code, payload)
	for done := s.protocol&st.noReply != 0; !done; {
		code, answer, err := s.read()
		if err == nil {
			done, err = o.record(code, answer)
		}
		if err != nil {
			o.settled, o.err = true, fmt.Errorf("replay: awaiting the answer to %q: %w", rune(st.code), err)
			return
		}
	}
}

// record notes one packet, and reports whether it is the step's last.
func (o *outcome) record(code byte, payload []byte) (done bool, err error) {
	text := strings.TrimSuffix(string(payload), "\x00")
	switch code {
	case 'c', 's': // continue, skip
		return true, nil
	case 'a':
	case 'r', 'd': // reject, discard
		o.Action = milter.Reject
	case 't':
		o.Action = milter.Defer
	case 'y':
		o.Action, o.Text = milter.Reject, strings.ReplaceAll(text, "%%", "%")
		if strings.HasPrefix(text, "4") {
			o.Action = milter.Defer
		}
	default:
		return false, o.recordChange(code, text)
	}
	o.settled = true
	return true, nil
}

func (o *outcome) recordChange(code byte, text string) error {
	index := 0
	if code == 'i' || code == 'm' {
		if len(text) < 4 {
			return fmt.Errorf("answer %q lacks its index", code)
		}
		index, text = int(binary.BigEndian.Uint32([]byte(text[:4]))), text[4:]
	}
	name, value, _ := strings.Cut(text, "\x00")
	switch code {
	case 'h', 'i': // add, insert
		o.Added = append(o.Added, milter.Header{Name: name, Value: value})
	case 'm':
		o.Changed = append(o.Changed, Change{name, index, value})
	case 'q':
		o.Action, o.Text = milter.Quarantine, text
	case 'p', 'b', 'e', '+', '-', '2': // progress; changes to the body and the envelope
	default:
		return fmt.Errorf("unknown answer %q", code)
	}
	return nil
}

// write queues a packet. The writer keeps an error for the next flush.
func (s *Session) write(code gomilter.Code, payload []byte) {
	if len(payload) >= s.out.Available() {
		s.extendDeadline()
	}
	start := binary.BigEndian.AppendUint32(s.out.AvailableBuffer(), uint32(len(payload)+1))
	_, _ = s.out.Write(append(start, byte(code)))
	_, _ = s.out.Write(payload)
}

func (s *Session) extendDeadline() {
	_ = s.conn.SetDeadline(time.Now().Add(timeout)) // on a closed socket, I/O fails too
}

func (s *Session) read() (code byte, payload []byte, err error) {
	s.extendDeadline()
	if err := s.out.Flush(); err != nil {
		return 0, nil, err
	}
	var size uint32
	if err := binary.Read(s.in, binary.BigEndian, &size); err != nil {
		return 0, nil, err
	}
	if size == 0 || size > maxReplySize {
		return 0, nil, fmt.Errorf("an answer of %d bytes", size)
	}
	packet := make([]byte, size)
	_, err = io.ReadFull(s.in, packet)
	return packet[0], packet[1:], err
}
