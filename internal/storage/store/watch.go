package store

import (
	"context"
	"database/sql"
	"errors"
	"net"
	"sync"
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
	probe, err := sql.Open("mysql", s.source)
	if err != nil {
		return // Open has parsed the same source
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
	tracked := &socket{TCPConn: conn.(*net.TCPConn), set: s}
	s.open.Store(tracked, nil)
	return tracked, nil
}

func (s *sockets) closeAll() {
	for conn := range s.open.Range {
		conn.(*socket).Close()
	}
}

// socket embeds the concrete type, through which the driver checks an idle connection.
type socket struct {
	*net.TCPConn
	set *sockets
}

func (s *socket) Close() error {
	s.set.open.Delete(s)
	return s.TCPConn.Close()
}
