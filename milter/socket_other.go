//go:build !linux

package milter

import "net"

// A socket reads and writes a connection. Only Linux can hurry a TCP acknowledgement,
// so here each step over TCP gets a reply to carry it.
type socket struct{ conn net.Conn }

func (s *socket) init(conn net.Conn) { s.conn = conn }

// acksPromptly reports whether steps can go unanswered at no cost.
func (s *socket) acksPromptly() bool {
	_, unix := s.conn.(*net.UnixConn)
	return unix
}

func (s *socket) read(p []byte, _ bool) (int, error) { return s.conn.Read(p) }

func (s *socket) write(p []byte) error {
	_, err := s.conn.Write(p)
	return err
}
