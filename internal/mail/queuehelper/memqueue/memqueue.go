// Package memqueue stands in for Postfix's queue where there is no Postfix, as in the demo.
package memqueue

import (
	"context"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
)

// Queue keeps mail in memory, and never delivers it. It is safe for concurrent use.
type Queue struct {
	mu   sync.Mutex
	mail map[string]message
}

type message struct {
	queuehelper.State
	content []byte
}

// Start serves an empty queue at a unix socket, as queue-helper would, until stop is called.
func Start(socket string) (q *Queue, stop func() error, err error) {
	listener, err := net.Listen("unix", socket)
	if err != nil {
		return nil, nil, err
	}
	q = &Queue{mail: map[string]message{}}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- queuehelper.Serve(ctx, listener, q, slog.New(slog.DiscardHandler)) }()
	return q, sync.OnceValue(func() error {
		cancel()
		return <-ended
	}), nil
}

// Put adds a message to one of Postfix's queues, in the place of any with its id.
func (q *Queue) Put(queue, id string, arrival time.Time, content string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	named := queuehelper.Message{ID: id, Arrival: arrival.Unix(), Size: int64(len(content))}
	q.mail[id] = message{queuehelper.State{Message: named, Queue: queue}, []byte(content)}
}

// Where returns the queue that a message is in, or "".
func (q *Queue) Where(id string) string {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.mail[id].Queue
}

// List implements queuehelper.Queue.
func (q *Queue) List(_ context.Context, visit func(queuehelper.State)) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, m := range q.mail {
		visit(m.State)
	}
	return nil
}

// Read implements queuehelper.Queue.
func (q *Queue) Read(_ context.Context, id string, limit int64) ([]byte, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	content := q.mail[id].content
	return content[:min(int64(len(content)), limit)], nil
}

// Apply implements queuehelper.Queue.
func (q *Queue) Apply(_ context.Context, verb queuehelper.Verb, ids []string) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, id := range ids {
		m, queued := q.mail[id]
		switch {
		case !queued || verb == queuehelper.Delete:
			delete(q.mail, id)
			continue
		case verb == queuehelper.Hold:
			m.Queue = queuehelper.HoldQueue
		default:
			m.Queue = "deferred"
		}
		q.mail[id] = m
	}
	return nil
}
