//go:build !linux

package milter

import "net"

// A socketReader reads a socket. Only Linux can hurry a TCP acknowledgement,
// so here each step over TCP gets a reply to carry it.
type socketReader struct{ conn net.Conn }

func (r *socketReader) init(conn net.Conn) { r.conn = conn }

// acksPromptly reports whether steps can go unanswered at no cost.
func (r *socketReader) acksPromptly() bool {
	_, unix := r.conn.(*net.UnixConn)
	return unix
}

func (r *socketReader) read(p []byte, _ bool) (int, error) { return r.conn.Read(p) }
