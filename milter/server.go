package milter

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

// shutdownGrace is how long open connections may still begin messages after
// Shutdown. Postfix does not reconnect within an SMTP session, so closing at
// once would fail the client that has said EHLO and is about to say MAIL.
const shutdownGrace = 2 * time.Second

// A Server answers an MTA's milter connections with a Filter's verdicts.
type Server struct {
	filter  Filter
	opts    Options
	budget  *semaphore.Weighted // bytes of large messages in memory
	onError atomic.Pointer[Action]
	buffers sync.Pool // of *buffers

	stopping chan struct{}   // closed when Shutdown begins
	draining atomic.Bool     // the grace is over: no new message may begin
	killed   context.Context // ends when Shutdown stops waiting
	kill     context.CancelFunc

	contentHidden atomic.Bool // see ContentErr

	mu        sync.Mutex
	listeners map[net.Listener]struct{}
	conns     map[*conn]struct{}
	drained   chan struct{} // closed when stopping and conns is empty

	accepted, refused, panics, protocolErrors, spoolFailures atomic.Uint64
	refusalLog, protocolLog, spoolLog, clientLog, proxyLog   throttle
}

// Stats are a Server's counters. All but Connections only grow.
type Stats struct {
	Connections    int    // open now
	Accepted       uint64 // connections served
	Refused        uint64 // connections closed at MaxConnections
	Panics         uint64 // in the Filter
	ProtocolErrors uint64 // connections closed for not speaking milter
	SpoolFailures  uint64 // large messages kept in memory because SpoolDir failed
}

// NewServer returns a Server that consults filter.
func NewServer(filter Filter, opts Options) *Server {
	opts = opts.withDefaults()
	s := &Server{
		filter:    filter,
		opts:      opts,
		budget:    semaphore.NewWeighted(opts.MemoryBudget),
		buffers:   sync.Pool{New: func() any { return newBuffers() }},
		stopping:  make(chan struct{}),
		listeners: map[net.Listener]struct{}{},
		conns:     map[*conn]struct{}{},
		drained:   make(chan struct{}),
	}
	s.killed, s.kill = context.WithCancel(context.Background())
	s.SetOnError(opts.OnError)
	return s
}

// SetOnError replaces Options.OnError. The Server may be running.
func (s *Server) SetOnError(action Action) { s.onError.Store(&action) }

// Stats returns the current counters.
func (s *Server) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Stats{
		Connections:    len(s.conns),
		Accepted:       s.accepted.Load(),
		Refused:        s.refused.Load(),
		Panics:         s.panics.Load(),
		ProtocolErrors: s.protocolErrors.Load(),
		SpoolFailures:  s.spoolFailures.Load(),
	}
}

// Serve accepts connections until Shutdown, and then returns nil. It returns
// an error only if something else closes ln; other failures are retried.
func (s *Server) Serve(ln net.Listener) error {
	defer ln.Close()
	s.mu.Lock()
	s.listeners[ln] = struct{}{}
	s.mu.Unlock()

	var pause time.Duration
	for !s.isStopping() {
		socket, err := ln.Accept()
		switch {
		case err == nil:
			pause = 0
			s.admit(socket)
		case s.isStopping():
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("milter: %w", err)
		default: // out of file descriptors, most likely
			pause = min(max(2*pause, 5*time.Millisecond), time.Second)
			s.opts.Log.Warn("milter cannot accept a connection", "error", err, "retry_in", pause)
			select {
			case <-time.After(pause):
			case <-s.stopping:
			}
		}
	}
	return nil
}

func (s *Server) isStopping() bool {
	select {
	case <-s.stopping:
		return true
	default:
		return false
	}
}

// admit starts to serve socket, if there is room for it.
func (s *Server) admit(socket net.Conn) {
	s.mu.Lock()
	full := len(s.conns) >= s.opts.MaxConnections
	finished := s.isStopping() && len(s.conns) == 0
	if !full && !finished {
		c := newConn(s, socket)
		s.conns[c] = struct{}{}
		s.accepted.Add(1)
		s.mu.Unlock()
		c.serve()
		return
	}
	s.mu.Unlock()

	if full {
		s.refused.Add(1)
		if s.refusalLog.allow() {
			s.opts.Log.Warn("milter connection refused: too many are open", "limit", s.opts.MaxConnections)
		}
	}
	socket.Close()
}

func (s *Server) forget(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, c)
	if s.isStopping() && len(s.conns) == 0 {
		close(s.drained)
	}
}

// Shutdown stops accepting and waits for the mail in flight. Open connections
// may begin new messages for two more seconds; after that each is closed as
// soon as it is between messages. If ctx ends first, Shutdown cuts off what
// is left and returns the context's error.
func (s *Server) Shutdown(ctx context.Context) error {
	s.stopAccepting()
	grace := time.NewTimer(shutdownGrace)
	defer grace.Stop()
	for {
		select {
		case <-s.drained:
			return nil
		case <-grace.C:
			s.draining.Store(true)
			s.eachConn((*conn).wakeIfIdle)
		case <-ctx.Done():
			s.kill()
			if s.eachConn(func(c *conn) { c.Conn.Close() }) == 0 {
				return nil
			}
			return ctx.Err()
		}
	}
}

func (s *Server) stopAccepting() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isStopping() {
		return
	}
	close(s.stopping)
	for ln := range s.listeners {
		ln.Close()
	}
	if len(s.conns) == 0 {
		close(s.drained)
	}
}

// eachConn calls f for the open connections and returns their number.
func (s *Server) eachConn(f func(*conn)) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		f(c)
	}
	return len(s.conns)
}

// A throttle keeps a fault that repeats from flooding the log.
type throttle struct{ lastSecond atomic.Int64 }

// allow reports true at most once a second.
func (t *throttle) allow() bool {
	now := time.Now().Unix()
	return t.lastSecond.Swap(now) != now
}
