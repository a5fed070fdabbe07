package store

import (
	"context"
	"errors"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
)

// hangTimeout is how long MySQL may leave a ping unanswered before all that
// waits for it is cut off.
const hangTimeout = 3 * time.Second

// Watch cuts every connection to a MySQL server that hangs, until ctx ends. The
// calls that were waiting then fail as Unavailable. A deadline on each would not
// do: a long search is no outage, and the driver's COMMIT heeds no context.
func (s *Store) Watch(ctx context.Context) {
	if !s.isMySQL() {
		return
	}
	// A connection of its own, so that a busy pool does not pass for a hang.
	probe, err := s.newMySQLPool(withoutTimeouts)
	if err != nil {
		return // Open has made a pool from the same settings
	}
	defer probe.Close()
	for periodic.Wait(ctx, 500*time.Millisecond) {
		patience, cancel := context.WithTimeout(ctx, hangTimeout)
		if probe.PingContext(patience) != nil && errors.Is(patience.Err(), context.DeadlineExceeded) {
			s.sockets.closeAll()
		}
		cancel()
	}
}

// sockets is the set of a pool's open connections.
type sockets struct{ open sync.Map }

func (s *sockets) dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	tracked := &socket{systemConn: conn.(systemConn), set: s}
	s.open.Store(tracked, nil)
	return tracked, nil
}

func (s *sockets) closeAll() {
	for conn := range s.open.Range {
		conn.(*socket).Close()
	}
}

// systemConn is a TCP or unix connection. The driver checks an idle one through its descriptor.
type systemConn interface {
	net.Conn
	syscall.Conn
}

type socket struct {
	systemConn
	set *sockets
}

func (s *socket) Close() error {
	s.set.open.Delete(s)
	return s.systemConn.Close()
}
