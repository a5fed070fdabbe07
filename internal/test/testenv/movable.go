package testenv

import (
	"io"
	"net"
	"sync/atomic"
	"testing"
)

// MovableAddr stands in for a DNS name that a failover points at another
// server: new connections follow, and open ones stay where they are.
type MovableAddr struct {
	Addr   string
	target atomic.Pointer[string]
}

// NewMovableAddr returns a loopback address that leads to target until the test ends.
func NewMovableAddr(tb testing.TB, target string) *MovableAddr {
	tb.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { listener.Close() })
	m := &MovableAddr{Addr: listener.Addr().String()}
	m.MoveTo(target)
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go relayTo(*m.target.Load(), client)
		}
	}()
	return m
}

// MoveTo sends new connections to another server.
func (m *MovableAddr) MoveTo(target string) { m.target.Store(&target) }

func relayTo(target string, client net.Conn) {
	defer client.Close()
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	go func() {
		defer server.Close()
		_, _ = io.Copy(server, client)
	}()
	_, _ = io.Copy(client, server)
}
