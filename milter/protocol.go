package milter

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"

	gomilter "github.com/emersion/go-milter"
)

// A packet is a 32-bit length, then that many bytes: a command and its data.
const (
	lengthSize      = 4
	prefixSize      = lengthSize + 1
	maxPacketLength = 1 << 20 // go-milter's limit
	offerSize       = prefixSize + 3*4
)

// newestVersion is the most that is answered to an offer. Before version 4 there are no macros for DATA.
const newestVersion = 6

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
	start, err := c.in.Peek(prefixSize)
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
	if c.server.opts.ExactHeaders {
		wanted |= gomilter.OptHeaderLeadingSpace
	}
	if c.server.opts.ReportRefusals {
		wanted |= gomilter.OptRcptRej
	}
	c.session.actions = wantedActions & gomilter.OptAction(binary.BigEndian.Uint32(offer[9:]))
	c.session.protocol = wanted & gomilter.OptProtocol(binary.BigEndian.Uint32(offer[13:]))
	c.negotiated = true
	version := min(newestVersion, binary.BigEndian.Uint32(offer[prefixSize:]))

	answer := c.out.begin(byte(gomilter.CodeOptNeg))
	for _, word := range []uint32{version, uint32(c.session.actions), uint32(c.session.protocol)} {
		c.out = binary.BigEndian.AppendUint32(c.out, word)
	}
	if c.session.actions&gomilter.OptSetSymList != 0 {
		c.out = append(c.out, wantedMacros...)
	}
	c.out.end(answer)
	_, err = c.in.Discard(offerSize)
	return err
}

// nextPacket checks the packet that is next in line. Commands are left for
// go-milter to read. Macros, headers and the body never are: they make up most
// packets, and the library would copy each several times.
func (c *conn) nextPacket() error {
	if !c.negotiated {
		if err := c.negotiate(); err != nil {
			return err
		}
	}
	start, err := c.in.Peek(prefixSize)
	if err != nil {
		return err
	}
	length, code := int(binary.BigEndian.Uint32(start)), gomilter.Code(start[lengthSize])
	if length < 1 || length > maxPacketLength {
		return fmt.Errorf("%w: a packet of %d bytes", errProtocol, length)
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
			return err
		}
		c.session.clientAddress, valid = connectAddress(packet[prefixSize:])
	case gomilter.CodeRcpt, gomilter.CodeData, gomilter.CodeHeader, gomilter.CodeEOH, gomilter.CodeBody, gomilter.CodeEOB:
		valid = c.session.inMessage
	}
	switch {
	case !valid:
		return fmt.Errorf("%w: command %q is unknown, malformed or out of turn", errProtocol, rune(code))
	case code == gomilter.CodeMacro:
		return c.consume(size, c.session.defineMacros)
	case code == gomilter.CodeHeader:
		return c.consume(size, c.session.addHeader)
	case code == gomilter.CodeBody:
		return c.consume(size, c.session.addBody)
	}
	c.unread = size
	return nil
}

// consume reads a packet and lends its data to handle, without a copy if it fits the buffer.
func (c *conn) consume(size int, handle func(data []byte)) error {
	if size > c.in.Size() {
		packet := make([]byte, size)
		if _, err := io.ReadFull(c.in, packet); err != nil {
			return err
		}
		handle(packet[prefixSize:])
		return nil
	}
	packet, err := c.in.Peek(size)
	if err != nil {
		return err
	}
	handle(packet[prefixSize:])
	_, err = c.in.Discard(size)
	return err
}

// connectAddress returns the client's address as the MTA wrote it. go-milter
// passes on only what net.ParseIP can read, which Sendmail's IPv6 form is not.
func connectAddress(data []byte) (address string, ok bool) {
	const familyAndPort = 3
	_, rest, _ := bytes.Cut(data, []byte{0}) // the host name
	if len(rest) < familyAndPort {
		return "", len(rest) > 0 // an unknown family has no address
	}
	text, _, _ := bytes.Cut(rest[familyAndPort:], []byte{0})
	return string(text), true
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
