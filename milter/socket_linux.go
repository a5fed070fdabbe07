package milter

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// A socket reads and writes a connection without stalling the MTA.
//
// Postfix leaves Nagle's algorithm on, so it holds a packet back until the
// one before is acknowledged. Where no reply carries that acknowledgement, the
// kernel delays it by 40 ms. TCP_QUICKACK sends it now.
//
// The calls never block, so they are made raw. An ordinary one wakes the
// runtime's monitor thread, which then polls in case the call should hang.
type socket struct {
	conn net.Conn
	raw  syscall.RawConn // nil for all but TCP and unix sockets
	tcp  bool

	// The state of one call, kept here so that a call allocates nothing.
	attempt func(fd uintptr) bool
	call    uintptr
	buf     []byte
	owesAck bool
	n       int
	errno   syscall.Errno
}

func (s *socket) init(conn net.Conn) {
	s.conn, s.attempt = conn, s.try
	// Without a raw connection, every step gets a reply.
	switch conn := conn.(type) {
	case *net.TCPConn:
		s.raw, _ = conn.SyscallConn()
		s.tcp = true
	case *net.UnixConn:
		s.raw, _ = conn.SyscallConn()
	}
}

// acksPromptly reports whether steps can go unanswered at no cost.
func (s *socket) acksPromptly() bool { return s.raw != nil }

// read fills p. With owesAck, it acknowledges earlier input before it waits.
func (s *socket) read(p []byte, owesAck bool) (int, error) {
	if s.raw == nil {
		return s.conn.Read(p)
	}
	s.call, s.buf, s.owesAck = syscall.SYS_READ, p, owesAck && s.tcp
	switch err := s.raw.Read(s.attempt); {
	case err != nil:
		return 0, err
	case s.errno != 0:
		return 0, os.NewSyscallError("read", s.errno)
	case s.n == 0:
		return 0, io.EOF
	}
	return s.n, nil
}

func (s *socket) write(p []byte) error {
	if s.raw == nil {
		_, err := s.conn.Write(p)
		return err
	}
	for s.call, s.buf, s.owesAck = syscall.SYS_WRITE, p, false; len(s.buf) > 0; s.buf = s.buf[s.n:] {
		if err := s.raw.Write(s.attempt); err != nil {
			return err
		}
		if s.errno != 0 {
			return os.NewSyscallError("write", s.errno)
		}
	}
	return nil
}

// try reports false if it must be called again once the socket is ready.
func (s *socket) try(fd uintptr) bool {
	for s.errno = syscall.EINTR; s.errno == syscall.EINTR; {
		n, _, errno := syscall.RawSyscall(s.call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(s.buf))), uintptr(len(s.buf)))
		s.n, s.errno = int(n), errno
	}
	if s.errno != syscall.EAGAIN {
		return true
	}
	if s.owesAck {
		s.owesAck = false
		_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK, 1) // failure costs only time
	}
	return false
}
