package milter

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"

	gomilter "github.com/emersion/go-milter"
)

// A packet is a 32-bit length, then that many bytes: a command and its data.
const (
	lengthSize      = 4
	maxPacketLength = 1 << 20 // go-milter's limit
	offerSize       = lengthSize + 1 + 3*4
)

// protocolVersion is the oldest that Postfix takes. It grants later options all the same.
const protocolVersion = 2

const (
	wantedActions = gomilter.OptAddHeader | gomilter.OptChangeHeader | gomilter.OptQuarantine | gomilter.OptSetSymList
	unwantedSteps = gomilter.OptNoData | gomilter.OptNoUnknown | gomilter.OptNoEOH
	// MAIL has no verdict either, but keeps its reply: no client is then told
	// 250 for a message that Shutdown does not know about.
	silentSteps = gomilter.OptNoConnReply | gomilter.OptNoHeloReply |
		gomilter.OptNoHeaderReply | gomilter.OptNoEOHReply | gomilter.OptNoBodyReply
)

var errProtocol = errors.New("not the milter protocol")

// serve hands the connection to a go-milter server of its own. That is the
// only way to keep one session for the whole connection: the library asks for
// a new one after each verdict.
func (c *conn) serve() {
	library := gomilter.Server{NewMilter: func() gomilter.Milter { return &c.session }}
	// Serve starts a goroutine for the connection and fails on its second Accept.
	_ = library.Serve(&oneConnListener{c})
}

// negotiate answers the MTA's offer. go-milter would ask for its options
// whether or not they were offered.
func (c *conn) negotiate() error {
	start, err := c.in.Peek(lengthSize + 1)
	if err != nil {
		return err
	}
	if binary.BigEndian.Uint32(start) != offerSize-lengthSize || gomilter.Code(start[lengthSize]) != gomilter.CodeOptNeg {
		return fmt.Errorf("%w: it starts with %q", errProtocol, start)
	}
	offer, err := c.in.Peek(offerSize)
	if err != nil {
		return err
	}
	wanted := unwantedSteps
	if c.socket.acksPromptly() {
		wanted |= silentSteps
	}
	c.session.actions = wantedActions & gomilter.OptAction(binary.BigEndian.Uint32(offer[9:]))
	c.session.protocol = wanted & gomilter.OptProtocol(binary.BigEndian.Uint32(offer[13:]))
	c.negotiated = true

	answer := c.out.begin(byte(gomilter.CodeOptNeg))
	for _, word := range []uint32{protocolVersion, uint32(c.session.actions), uint32(c.session.protocol)} {
		c.out = binary.BigEndian.AppendUint32(c.out, word)
	}
	if c.session.actions&gomilter.OptSetSymList != 0 {
		c.out = append(c.out, wantedMacros...)
	}
	c.out.end(answer)
	_, err = c.in.Discard(offerSize)
	return err
}

// nextPacket checks the packet that is next in line and returns its size.
func (c *conn) nextPacket() (int, error) {
	if !c.negotiated {
		if err := c.negotiate(); err != nil {
			return 0, err
		}
	}
	start, err := c.in.Peek(lengthSize + 1)
	if err != nil {
		return 0, err
	}
	length, code := int(binary.BigEndian.Uint32(start)), gomilter.Code(start[lengthSize])
	if length < 1 || length > maxPacketLength {
		return 0, fmt.Errorf("%w: a packet of %d bytes", errProtocol, length)
	}
	size := lengthSize + length

	var valid bool
	switch code {
	case gomilter.CodeHelo, gomilter.CodeMail, gomilter.CodeAbort, gomilter.CodeQuit:
		valid = true
	case gomilter.CodeMacro:
		valid = length > 1
	case gomilter.CodeConn:
		packet, err := c.in.Peek(min(size, c.in.Size()))
		if err != nil {
			return 0, err
		}
		_, afterHost, _ := bytes.Cut(packet[lengthSize+1:], []byte{0})
		valid = len(afterHost) > 0
	case gomilter.CodeRcpt, gomilter.CodeData, gomilter.CodeHeader, gomilter.CodeEOH, gomilter.CodeBody, gomilter.CodeEOB:
		valid = c.session.inMessage
	}
	if !valid {
		return 0, fmt.Errorf("%w: command %q is unknown, malformed or out of turn", errProtocol, rune(code))
	}
	return size, nil
}

// absorb takes the next packet past the library if it holds macros, or a header
// or a piece of the body that needs no reply. Those are most packets, and the
// library would copy each several times.
func (c *conn) absorb(size int) bool {
	packet, err := c.in.Peek(min(size, c.in.Size()))
	if err != nil {
		return false // the library's read will meet it again
	}
	data := packet[lengthSize+1:]
	switch code := gomilter.Code(packet[lengthSize]); {
	case code == gomilter.CodeMacro:
		c.session.macros = parseMacros(data[1:]) // after the step that they are for
	case len(packet) < size:
		return false
	case code == gomilter.CodeBody && c.session.protocol&gomilter.OptNoBodyReply != 0:
		c.session.content.addBody(data)
	case code == gomilter.CodeHeader && c.session.protocol&gomilter.OptNoHeaderReply != 0:
		name, rest, _ := bytes.Cut(data, []byte{0})
		value, _, _ := bytes.Cut(rest, []byte{0})
		c.session.content.addHeader(name, value)
	default:
		return false
	}
	_, _ = c.in.Discard(size) // a failure shows at the next packet
	return true
}

// A oneConnListener yields a connection that is already open, then fails.
type oneConnListener struct{ conn net.Conn }

func (l *oneConnListener) Accept() (net.Conn, error) {
	conn := l.conn
	if conn == nil {
		return nil, net.ErrClosed
	}
	l.conn = nil
	return conn, nil
}

func (*oneConnListener) Close() error   { return nil }
func (*oneConnListener) Addr() net.Addr { return nil }
