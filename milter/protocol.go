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

const (
	wantedActions = gomilter.OptAddHeader | gomilter.OptChangeHeader | gomilter.OptQuarantine | gomilter.OptSetSymList
	unwantedSteps = gomilter.OptNoData | gomilter.OptNoUnknown | gomilter.OptNoEOH
	// MAIL has no verdict either, but keeps its reply: no client is then told
	// 250 for a message that Shutdown does not know about.
	silentSteps = gomilter.OptNoConnReply | gomilter.OptNoHeloReply |
		gomilter.OptNoHeaderReply | gomilter.OptNoEOHReply | gomilter.OptNoBodyReply
)

const (
	macroLogin   = "{auth_authen}"
	macroQueueID = "i"
)

// wantedMacros get through whatever the MTA's own macro settings say.
var wantedMacros = map[gomilter.Stage][]string{
	gomilter.StageMailFrom: {macroLogin},
	gomilter.StageEOM:      {macroQueueID},
}

var errProtocol = errors.New("not the milter protocol")

// serve hands the connection to a go-milter server of its own. That is the
// only way to fit the options to what this MTA offers, and to keep one session
// for the whole connection: the library asks for a new one after each verdict.
func (c *conn) serve() {
	if err := c.negotiate(); err != nil {
		c.report(err)
		c.Close()
		return
	}
	library := gomilter.Server{
		NewMilter: func() gomilter.Milter { return &c.session },
		Actions:   c.session.actions,
		Protocol:  c.session.protocol,
		SymList:   wantedMacros,
	}
	// Serve starts a goroutine for the connection and fails on its second Accept.
	_ = library.Serve(&oneConnListener{c})
}

// negotiate looks at the MTA's offer, which go-milter will answer unread.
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
	c.negotiated, c.unread = true, offerSize
	return nil
}

// nextPacket checks the packet that is next in line and returns its size.
func (c *conn) nextPacket() (int, error) {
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

// absorb takes the next packet past the library if it is a header or a piece
// of the body that needs no reply. Those are most packets, and the library
// would copy each several times.
func (c *conn) absorb(size int) bool {
	if size > c.in.Buffered() {
		return false
	}
	packet, _ := c.in.Peek(size) // it is in the buffer
	data := packet[lengthSize+1:]
	switch code := gomilter.Code(packet[lengthSize]); {
	case code == gomilter.CodeBody && c.session.protocol&gomilter.OptNoBodyReply != 0:
		c.session.content.addBody(data)
	case code == gomilter.CodeHeader && c.session.protocol&gomilter.OptNoHeaderReply != 0:
		name, rest, _ := bytes.Cut(data, []byte{0})
		value, _, _ := bytes.Cut(rest, []byte{0})
		c.session.content.addHeader(name, value)
	default:
		return false
	}
	_, _ = c.in.Discard(size)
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
