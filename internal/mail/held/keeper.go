package held

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	tick       = 250 * time.Millisecond
	checkEvery = 3 * time.Second
	// restFactor keeps the listing of a long queue to a small share of the time.
	restFactor  = 20
	longestRest = time.Minute
	// goneWatch is how long missing mail is still looked for: a helper may have been given the wrong Postfix.
	goneWatch = 24 * time.Hour
)

// Keeper is a node's background work on its own queue.
type Keeper struct {
	*Service
	// DeleteAfter, unless it is 0, is how long mail may stay on hold.
	DeleteAfter time.Duration
	// Alone is set if no other node can have this database. A backup that is restored to
	// another data directory then keeps its held mail, though the node has a new name.
	Alone bool
	// Suspensions returns those that are in force.
	Suspensions func() []Suspension

	swept   map[Suspension]int64 // the last send record that was dealt with
	failure atomic.Pointer[error]
}

// Err tells why the last look at the queue failed, if it did.
func (k *Keeper) Err() error {
	if failure := k.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

// Run works until ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	var workers sync.WaitGroup
	defer workers.Wait()
	if k.Alone {
		if err := k.DB.Held.Adopt(ctx, k.Node); err != nil && ctx.Err() == nil {
			k.Log.Warn("cannot take over the records of held mail", "error", err)
		}
	}
	if k.Helper.Socket != "" {
		workers.Go(func() { k.followQueue(ctx) })
	}
	for periodic.Wait(ctx, tick) {
		if err := k.answerRequests(ctx); err != nil && ctx.Err() == nil && !store.Unavailable(err) {
			k.Log.Warn("cannot answer requests for held mail", "error", err)
			periodic.Wait(ctx, checkEvery)
		}
	}
}

// Prune removes a batch of old records. With a helper, this node's mail on hold keeps its
// record however long the node or the helper was down: the next look tells if it is gone.
func (k *Keeper) Prune(ctx context.Context, before model.Time) (int, error) {
	if k.Helper.Socket == "" {
		return k.DB.Held.Prune(ctx, before, "")
	}
	return k.DB.Held.Prune(ctx, before, k.Node)
}

// followQueue holds the mail of suspended senders, and notices what someone has released or deleted by hand.
func (k *Keeper) followQueue(ctx context.Context) {
	for due := time.Now(); periodic.Wait(ctx, tick); {
		if time.Now().Before(due) && !k.hasNews(ctx) || k.DB.Ping(ctx) != nil { // an outage has its own health check
			continue
		}
		began := time.Now()
		err := k.holdSuspended(ctx)
		k.report(ctx, cmp.Or(k.checkQueue(ctx), err))
		took := time.Since(began)
		due = time.Now().Add(min(max(checkEvery, restFactor*took), longestRest))
		periodic.Wait(ctx, min(took, checkEvery)) // even when there is news
	}
}

// hasNews reports a suspension that has just begun, or mail that has just been quarantined. The
// sooner that is seen in the queue, the less time there is for another message to get its id.
func (k *Keeper) hasNews(ctx context.Context) bool {
	for _, s := range k.Suspensions() {
		if _, known := k.swept[s]; !known {
			return true
		}
	}
	if k.Err() != nil {
		return false
	}
	awaits, _ := k.DB.Held.AwaitsFirstLook(ctx, k.Node) // the regular look tells of an error
	return awaits
}

func (k *Keeper) checkQueue(ctx context.Context) error {
	onHold, err := k.DB.Held.Places(ctx, store.HeldFilter{Node: k.Node, Status: model.OnHold})
	if err != nil {
		return err
	}
	gone, err := k.DB.Held.GoneSince(ctx, k.Node, model.At(k.Now().Add(-goneWatch)))
	if err != nil {
		return err
	}
	if len(onHold)+len(gone) == 0 {
		return k.Helper.Reach(ctx)
	}
	records, err := k.compare(ctx, append(onHold, gone...))
	if err != nil || k.DeleteAfter == 0 {
		return err
	}
	expired := slices.DeleteFunc(records, func(h model.Held) bool {
		return h.Status != model.OnHold || k.Now().Sub(h.CreatedAt.Time) < k.DeleteAfter
	})
	if result := k.routeAll(ctx, access.Local("queue.delete_after"), queuehelper.Delete, expired); result.Failure != nil {
		return errors.New("delete old mail: " + result.Failure.Text)
	}
	return nil
}

// report logs a failure when it begins and when it ends.
func (k *Keeper) report(ctx context.Context, err error) {
	if ctx.Err() != nil {
		return
	}
	switch earlier := k.failure.Swap(&err); {
	case err != nil && (earlier == nil || *earlier == nil):
		k.Log.Warn("cannot look after held mail", "error", err)
	case err == nil && earlier != nil && *earlier != nil:
		k.Log.Info("held mail is looked after again")
	}
}
