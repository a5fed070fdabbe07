package milter

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
)

// A socketReader reads a socket without stalling the MTA.
//
// Postfix leaves Nagle's algorithm on, so it holds a packet back until the
// one before is acknowledged. Where no reply carries that acknowledgement, the
// kernel delays it by 40 ms. TCP_QUICKACK sends it now.
type socketReader struct {
	conn net.Conn
	tcp  syscall.RawConn // nil for other sockets

	// The state of one read, kept here so that a read allocates nothing.
	attempt func(fd uintptr) bool
	buf     []byte
	owesAck bool
	n       int
	err     error
}

func (r *socketReader) init(conn net.Conn) {
	r.conn = conn
	if tcp, ok := conn.(*net.TCPConn); ok {
		r.tcp, _ = tcp.SyscallConn() // without it, every step gets a reply
		r.attempt = r.tryRead
	}
}

// acksPromptly reports whether steps can go unanswered at no cost.
func (r *socketReader) acksPromptly() bool {
	_, unix := r.conn.(*net.UnixConn)
	return unix || r.tcp != nil
}

// read fills p. With owesAck, it acknowledges earlier input before it waits.
func (r *socketReader) read(p []byte, owesAck bool) (int, error) {
	if r.tcp == nil || !owesAck {
		return r.conn.Read(p)
	}
	r.buf, r.owesAck = p, true
	if err := r.tcp.Read(r.attempt); err != nil {
		return 0, err
	}
	switch {
	case r.err != nil:
		return 0, os.NewSyscallError("read", r.err)
	case r.n == 0:
		return 0, io.EOF
	}
	return r.n, nil
}

// tryRead reports false if it must be called again once there is input.
func (r *socketReader) tryRead(fd uintptr) bool {
	for r.err = syscall.EINTR; errors.Is(r.err, syscall.EINTR); {
		r.n, r.err = syscall.Read(int(fd), r.buf)
	}
	if !errors.Is(r.err, syscall.EAGAIN) {
		return true
	}
	if r.owesAck {
		r.owesAck = false
		_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK, 1) // failure costs only time
	}
	return false
}
