package daemon

import (
	"net"
	"sync"
)

// limitListener lets further clients wait while all its places are taken.
//
// It stands in for netutil.LimitListener, whose connections lack CloseWrite.
// Without that, net/http resets a client that has sent too much before it has
// read its refusal.
type limitListener struct {
	*net.TCPListener
	places     chan struct{}
	closed     chan struct{}
	markClosed func()
}

func newLimitListener(tcp *net.TCPListener, connections int) *limitListener {
	closed := make(chan struct{})
	return &limitListener{tcp, make(chan struct{}, connections), closed, sync.OnceFunc(func() { close(closed) })}
}

func (l *limitListener) Accept() (net.Conn, error) {
	select {
	case l.places <- struct{}{}:
	case <-l.closed:
		return nil, net.ErrClosed
	}
	leave := sync.OnceFunc(func() { <-l.places })
	conn, err := l.AcceptTCP()
	if err != nil {
		leave()
		return nil, err
	}
	return &limitedConn{conn, leave}, nil
}

func (l *limitListener) Close() error {
	l.markClosed()
	return l.TCPListener.Close()
}

type limitedConn struct {
	*net.TCPConn
	leave func()
}

func (c *limitedConn) Close() error {
	defer c.leave()
	return c.TCPConn.Close()
}
