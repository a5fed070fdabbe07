package outbox

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const kind = "note"

var errDown = errors.New("the receiver is down")

// fixture is an outbox whose clock stands still until it is put forward.
type fixture struct {
	*testing.T
	db      *store.Store
	elapsed atomic.Int64
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	return &fixture{T: t, db: storetest.SQLite(t)}
}

func (f *fixture) now() time.Time {
	return time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC).Add(time.Duration(f.elapsed.Load()))
}

func (f *fixture) advance(d time.Duration) { f.elapsed.Add(int64(d)) }

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) add(queue string, n int) {
	f.Helper()
	f.must(f.db.Tx(f.Context(), func(tx *store.Store) (err error) {
		for i := 0; i < n && err == nil; i++ {
			err = Add(f.Context(), tx, f.now(), Item{Kind: kind, Queue: queue})
		}
		return err
	}))
}

func (f *fixture) dispatcher(h Handler) *Dispatcher {
	return &Dispatcher{DB: f.db, Handlers: map[string]Handler{kind: h}, Now: f.now, Log: slog.New(slog.DiscardHandler)}
}

// queue returns the worker of the queue "a", for a test to drive by hand.
func (f *fixture) queue(h Handler) *queue {
	return &queue{Dispatcher: f.dispatcher(h), queueName: queueName{kind, "a"}, handler: h}
}

func (f *fixture) drain(q *queue) {
	for q.turn(f.Context()) {
	}
}

func (f *fixture) run(h Handler) {
	var running sync.WaitGroup
	running.Go(func() { f.dispatcher(h).Run(f.Context()) })
	f.Cleanup(running.Wait)
}

func (f *fixture) first() store.Delivery {
	f.Helper()
	d, err := f.db.Outbox.Get(f.Context(), 1)
	f.must(err)
	return d
}

func (f *fixture) count(state store.DeliveryState) int64 {
	f.Helper()
	listing, err := f.db.Outbox.List(f.Context(), store.DeliveryFilter{State: string(state)}, store.Page{Limit: 1})
	f.must(err)
	return listing.Total
}

func (f *fixture) awaitDelivered(n int64) {
	f.Helper()
	testenv.Eventually(f, time.Minute, fmt.Sprint(n, " deliveries"), func() bool { return f.count(store.DeliveryDone) == n })
}

func answering(err error) Handler {
	return Handler{Deliver: func(context.Context, store.Delivery) error { return err }}
}

func TestTheWaitDoublesToAnHourAndEndsAfterADay(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add("a", 1)
	q := f.queue(answering(errDown))
	var waits []time.Duration
	for f.drain(q); f.first().State == store.DeliveryPending && len(waits) < 100; f.drain(q) {
		wait := time.UnixMilli(f.first().DueMilli).Sub(f.now())
		waits = append(waits, wait)
		f.advance(wait - time.Millisecond)
		if q.turn(f.Context()) {
			t.Fatalf("tried again before a wait of %s was over", wait)
		}
		f.advance(time.Millisecond)
	}
	d := f.first()
	attempts, err := f.db.Outbox.Attempts(f.Context(), d)
	if !slices.Equal(waits[:3], []time.Duration{2 * time.Second, 4 * time.Second, 8 * time.Second}) || slices.Max(waits) != time.Hour {
		t.Errorf("waits: %v", waits)
	}
	if d.State != store.DeliveryFailed || d.FinishedAt.Sub(d.CreatedAt.Time) != 24*time.Hour || d.LastError != errDown.Error() || len(attempts) != 35 {
		t.Errorf("%d attempts, %v, and then %+v", len(attempts), err, d)
	}
}

func TestAnAttemptDecidesTheState(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		handler Handler
		state   store.DeliveryState
		err     string
	}{
		"success":   {answering(nil), store.DeliveryDone, ""},
		"permanent": {answering(fmt.Errorf("gone: %w", Permanent(errDown))), store.DeliveryFailed, "gone: " + errDown.Error()},
		"wordy":     {answering(errors.New(strings.Repeat("é", 5000))), store.DeliveryPending, strings.Repeat("é", maxError)},
		"panic":     {Handler{Deliver: func(context.Context, store.Delivery) error { panic("s3cret") }}, store.DeliveryPending, "internal error"},
	} {
		f := newFixture(t)
		f.add("a", 1)
		f.drain(f.queue(c.handler))
		if d := f.first(); d.State != c.state || d.LastError != c.err || d.Attempts != 1 || d.Holder != "" {
			t.Errorf("%s: %+v", name, d)
		}
	}
}

func TestADeadReceiverIsProbedWithOneItem(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add("a", 50)
	var calls atomic.Int64
	var mended bool
	q := f.queue(Handler{Deliver: func(context.Context, store.Delivery) error {
		if calls.Add(1); mended {
			return nil
		}
		return errDown
	}})
	for _, want := range []int64{failuresUntilDown, 1, 1} {
		if f.drain(q); calls.Swap(0) != want {
			t.Fatalf("want %d calls before the pause", want)
		}
		f.advance(maxPause)
	}
	f.drain(q)
	mended = true
	q.Resume()
	if f.drain(q); f.count(store.DeliveryDone) != 49 { // the last probe is not due yet
		t.Errorf("%d delivered once the receiver is back", f.count(store.DeliveryDone))
	}
}

func TestTheBacklogOfADeadReceiverExpiresWithoutCalls(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add("a", 40)
	var calls, givenUp atomic.Int64
	var refuse bool
	q := f.queue(Handler{
		GiveUpAfter: time.Minute,
		Deliver:     func(context.Context, store.Delivery) error { calls.Add(1); return errDown },
		GiveUp: func(context.Context, store.Delivery) error {
			if refuse {
				return store.ErrUnavailable
			}
			givenUp.Add(1)
			return nil
		},
	})
	f.drain(q)
	refuse = true
	f.advance(time.Minute)
	if f.drain(q); f.count(store.DeliveryPending) != 40 {
		t.Fatal("an item was dropped although GiveUp failed")
	}
	refuse = false
	f.advance(giveUpRetry)
	if f.drain(q); f.count(store.DeliveryFailed) != 40 || givenUp.Load() != 40 || calls.Load() > failuresUntilDown+2 {
		t.Errorf("%d failed, %d given up, %d calls", f.count(store.DeliveryFailed), givenUp.Load(), calls.Load())
	}
}

func TestAHangingReceiverDelaysNoOther(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add("a hanging one", 40)
	f.add("healthy", 40)
	f.run(Handler{Deliver: func(_ context.Context, d store.Delivery) error {
		if d.Queue != "healthy" {
			<-t.Context().Done()
		}
		return nil
	}})
	f.awaitDelivered(40)
}

func TestAnItemWaitsForItsTime(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.must(Add(f.Context(), f.db, f.now(), Item{Kind: kind, Queue: "a", NotBefore: f.now().Add(48 * time.Hour)}))
	q := f.queue(answering(errDown))
	if q.turn(f.Context()) {
		t.Error("tried too soon")
	}
	f.advance(48 * time.Hour)
	if f.drain(q); f.first().Attempts != 1 || f.first().State != store.DeliveryPending {
		t.Errorf("its day of trying must start when it is due: %+v", f.first())
	}
}

func TestOnBothDatabases(t *testing.T) {
	t.Parallel()
	storetest.OnBoth(t, map[string]storetest.Case{
		"an item is added once, and only with its transaction": addedOnce,
		"nodes share the items":                                nodesShare,
		"a dead node's item is taken over":                     takenOver,
	})
}

func addedOnce(t *testing.T, db *store.Store) {
	f, long := &fixture{T: t, db: db}, strings.Repeat("k", maxKey)
	for _, key := range []string{"k", "K", long + "1", long + "2", "k", long + "1", "undone"} {
		err := db.Tx(t.Context(), func(tx *store.Store) error {
			if f.must(Add(t.Context(), tx, f.now(), Item{Kind: kind, Key: key})); key == "undone" {
				return errDown
			}
			return nil
		})
		if !errors.Is(err, errDown) {
			f.must(err)
		}
	}
	if n := f.count(store.DeliveryPending); n != 4 {
		t.Errorf("%d items, want 4", n)
	}
}

func nodesShare(t *testing.T, db *store.Store) {
	f := &fixture{T: t, db: db}
	f.add("a", 150)
	f.add("b", 50)
	var seen sync.Map
	for range 3 {
		f.run(Handler{Deliver: func(_ context.Context, d store.Delivery) error {
			if _, twice := seen.LoadOrStore(d.ID, true); twice {
				t.Errorf("item %d went out twice", d.ID)
			}
			return nil
		}})
	}
	f.awaitDelivered(200)
}

func takenOver(t *testing.T, db *store.Store) {
	f := &fixture{T: t, db: db}
	f.add("a", 1)
	held, err := db.Outbox.Claim(t.Context(), store.Claim{Kind: kind, Queue: "a", Limit: 1, Holder: "dead", Now: f.now(), Until: f.now().Add(lease)})
	f.must(err)
	q := f.queue(answering(nil))
	f.advance(lease / 2)
	f.must(db.Outbox.ExtendLease(t.Context(), held, f.now().Add(lease)))
	if f.advance(lease / 2); q.turn(t.Context()) {
		t.Fatal("taken over within the lease")
	}
	f.advance(lease / 2)
	f.drain(q)
	f.must(db.Outbox.Settle(t.Context(), held[0], &store.Attempt{Error: "too late"}))
	if d := f.first(); d.State != store.DeliveryDone {
		t.Errorf("the former holder has had the last word: %+v", d)
	}
}
