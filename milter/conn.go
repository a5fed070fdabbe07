package milter

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

const (
	// handshakeTimeout is short because an MTA negotiates as soon as it connects.
	handshakeTimeout = 30 * time.Second
	// contentTimeout applies from the first header on, when the MTA has the
	// whole message and no reason to pause. It is Postfix's milter_content_timeout.
	contentTimeout = 5 * time.Minute
)

// buffers are the memory that one connection hands on to the next.
type buffers struct {
	in      *bufio.Reader
	out     replies
	content []byte
}

func newBuffers() *buffers {
	return &buffers{in: bufio.NewReaderSize(nil, 32<<10)}
}

// A conn is the socket as go-milter sees it. It adds what the library lacks:
// buffering in both directions, deadlines, draining and a check of each
// packet. Every failure reaches the library as io.EOF, the one error that it
// does not print to the standard logger.
type conn struct {
	net.Conn
	*buffers
	server  *Server
	session session
	socket  socket

	negotiated bool
	unread     int // bytes of the current packet that go-milter has yet to read

	mu      sync.Mutex // guards these against wakeIfIdle
	idle    bool       // waiting for input between messages
	timeout time.Duration
	armedAt time.Time
}

func newConn(server *Server, socket net.Conn) *conn {
	c := &conn{Conn: socket, server: server, buffers: server.buffers.Get().(*buffers)}
	c.session = session{server: server, out: &c.out, content: content{server: server, buf: c.content}}
	c.socket.init(socket)
	c.in.Reset(readerFunc(c.fill))
	return c
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// Read yields the packets that nextPacket leaves to the library, each one only when
// it has dealt with the one before.
func (c *conn) Read(p []byte) (int, error) {
	if !c.negotiated {
		growStack(0)
	}
	for c.unread == 0 {
		if err := c.nextPacket(); err != nil {
			c.report(err)
			return 0, io.EOF
		}
	}
	n, err := c.in.Read(p[:min(len(p), c.unread)])
	c.unread -= n
	if err != nil {
		c.report(err)
		return n, io.EOF
	}
	return n, nil
}

// growStack gives a connection's goroutine the stack that judging a message
// takes. Grown on demand it would be copied several times, each time deeper.
//
//go:noinline
func growStack(i int) byte {
	var room [16 << 10]byte
	return room[i]
}

// Write holds a reply back until input runs out, so that a verdict and its
// header changes leave in one system call.
func (c *conn) Write(p []byte) (int, error) {
	c.out = append(c.out, p...)
	return len(p), nil
}

func (c *conn) flush() error {
	if len(c.out) == 0 {
		return nil
	}
	err := c.socket.write(c.out)
	c.out = c.out[:0]
	return err
}

// fill sends the pending replies and waits for more input.
func (c *conn) fill(p []byte) (int, error) {
	mayWait := c.prepareToWait()
	replied := len(c.out) > 0
	if err := c.flush(); err != nil {
		return 0, err
	}
	if !mayWait {
		return 0, io.EOF
	}
	return c.socket.read(p, c.negotiated && !replied)
}

// prepareToWait sets the deadline. It reports false if the server is
// draining and no message is under way.
func (c *conn) prepareToWait() bool {
	timeout := c.server.opts.IdleTimeout
	switch {
	case !c.negotiated:
		timeout = min(timeout, handshakeTimeout)
	case c.session.content.size > 0:
		timeout = min(timeout, contentTimeout)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	// A deadline with some slack need not be moved for each read.
	if slack := timeout / 16; timeout != c.timeout || time.Since(c.armedAt) > slack {
		c.timeout, c.armedAt = timeout, time.Now()
		_ = c.SetDeadline(c.armedAt.Add(timeout + slack)) // on a closed socket the read fails too
	}
	c.idle = !c.session.inMessage
	return !c.idle || !c.server.draining.Load()
}

// wakeIfIdle interrupts a read between messages. If MAIL FROM has just won
// the race, the next read sets a new deadline and the message goes on.
func (c *conn) wakeIfIdle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.idle {
		c.timeout = 0
		_ = c.SetReadDeadline(time.Now()) // a closed socket has no reader to wake
	}
}

// report logs why the connection ends, unless that is the usual way.
func (c *conn) report(err error) {
	log := c.server.opts.Log
	switch {
	case errors.Is(err, errProtocol):
		c.server.protocolErrors.Add(1)
		if c.server.protocolLog.allow() {
			log.Warn("milter connection closed", "peer", c.RemoteAddr(), "error", err)
		}
	case errors.Is(err, os.ErrDeadlineExceeded) && !c.server.draining.Load():
		log.Warn("milter connection timed out", "peer", c.RemoteAddr(), "in_message", c.session.inMessage)
	case !errors.Is(err, io.EOF):
		log.Debug("milter connection lost", "peer", c.RemoteAddr(), "error", err)
	}
}

// Close is called once, by the goroutine that reads.
func (c *conn) Close() error {
	c.session.abandon()
	err := errors.Join(c.flush(), c.Conn.Close())

	c.in.Reset(nil)
	c.content = c.session.content.buf
	c.server.buffers.Put(c.buffers)
	c.server.forget(c)
	return err
}
