package outbox

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	pollEvery = 250 * time.Millisecond
	// maxBusyQueues bounds the receivers that one node calls at a time.
	maxBusyQueues = 256
	// stopGrace is how long the attempts under way may take once a node stops.
	stopGrace = 2 * time.Second
)

// Dispatcher delivers items. Any number of nodes may run one on the same
// database: each item is leased to one of them at a time.
type Dispatcher struct {
	DB *store.Store
	// Handlers are by kind. Items of other kinds are left for other nodes.
	Handlers map[string]Handler
	Now      func() time.Time
	Log      *slog.Logger

	resumed      atomic.Int64 // calls of Resume
	complainedAt atomic.Int64 // in Unix seconds
}

// Resume makes this node try again at once the receivers that it takes for down.
func (d *Dispatcher) Resume() { d.resumed.Add(1) }

type queueName struct{ kind, queue string }

// Run delivers until ctx ends.
func (d *Dispatcher) Run(ctx context.Context) {
	attempts, abandon := context.WithCancel(context.WithoutCancel(ctx))
	var workers sync.WaitGroup
	defer func() {
		timer := time.AfterFunc(stopGrace, abandon)
		workers.Wait()
		timer.Stop()
		abandon()
	}()

	queues := map[queueName]*queue{}
	for ok := true; ok; ok = periodic.Wait(ctx, pollEvery) {
		busy := 0
		for name, q := range queues {
			if q.busy.Load() {
				busy++
			} else if q.forgettable() {
				delete(queues, name)
			}
		}
		for _, name := range d.dueQueues(ctx) {
			q := queues[name]
			if q == nil {
				q = &queue{Dispatcher: d, queueName: name, handler: d.Handlers[name.kind]}
				queues[name] = q
			}
			if busy < maxBusyQueues && !q.busy.Load() && q.wantsTurn() {
				busy++
				q.busy.Store(true)
				workers.Go(func() {
					defer q.busy.Store(false)
					for more := true; more && ctx.Err() == nil; {
						more = q.turn(attempts)
					}
				})
			}
		}
	}
}

func (d *Dispatcher) dueQueues(ctx context.Context) (due []queueName) {
	pending, err := d.DB.Outbox.AnyPending(ctx)
	for kind := range d.Handlers {
		if err != nil || !pending {
			break
		}
		var queues []string
		queues, err = d.DB.Outbox.DueQueues(ctx, kind, d.Now())
		for _, queue := range queues {
			due = append(due, queueName{kind, queue})
		}
	}
	d.complain(ctx, err)
	return due
}

// complain logs a database error, at most once a minute: a bad row is met at
// every poll. An outage is reported by the health check.
func (d *Dispatcher) complain(ctx context.Context, err error) {
	if err == nil || ctx.Err() != nil || store.Unavailable(err) {
		return
	}
	if now := d.Now().Unix(); now-d.complainedAt.Load() >= 60 {
		d.complainedAt.Store(now)
		d.Log.Error("cannot use the outbox", "error", err)
	}
}
