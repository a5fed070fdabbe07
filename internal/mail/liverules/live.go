package liverules

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	// pollEvery bounds how long a change by another process goes unnoticed.
	pollEvery = 400 * time.Millisecond
	// maxPending is how many changes are laid over the compiled rules before
	// they are compiled afresh. Each new change costs in proportion to them.
	maxPending = 500
	// retryCopyEvery is how often a copy that could not be written is tried again.
	retryCopyEvery = time.Minute
	// quickCopyBytes is the size up to which an overgrown copy is written afresh
	// at once. A larger one would keep the author of a change waiting.
	quickCopyBytes = 2 << 20
)

// Live is the current rules. Reading them never waits.
type Live struct {
	db       *store.Store
	copyPath string
	log      *slog.Logger
	current  atomic.Pointer[Snapshot]

	reloading sync.Mutex
	updating  chan struct{} // a lock that a context can give up on; guards copy
	copy      *diskCopy
	overgrown atomic.Int64 // the size of the copy if it is overgrown, or else 0

	copyErr, databaseErr lastError
}

// NewLive returns rules that are empty until Reload or Restore.
func NewLive(db *store.Store, copyPath string, log *slog.Logger) *Live {
	return &Live{db: db, copyPath: copyPath, log: log, updating: make(chan struct{}, 1)}
}

// Current returns the latest snapshot.
func (l *Live) Current() *Snapshot { return l.current.Load() }

// CopyErr returns why the copy on disk is out of date, or nil.
func (l *Live) CopyErr() error { return l.copyErr.get() }

// DatabaseErr returns why the last look at the database failed, or nil.
func (l *Live) DatabaseErr() error { return l.databaseErr.get() }

type lastError struct{ err atomic.Pointer[error] }

func (e *lastError) get() error {
	if err := e.err.Load(); err != nil {
		return *err
	}
	return nil
}

// set reports whether a failure has begun or ended.
func (e *lastError) set(err error) bool {
	earlier := e.err.Swap(&err)
	return (earlier != nil && *earlier != nil) != (err != nil)
}

// Restore takes the rules from the copy on disk, because of an outage.
func (l *Live) Restore(outage error) error {
	l.databaseErr.set(outage)
	snapshot, err := readCopy(l.copyPath, l.log)
	if err == nil {
		l.current.Store(snapshot)
	}
	return err
}

// Reload compiles all rules from the database. Mail and Sync go on meanwhile.
func (l *Live) Reload(ctx context.Context) error {
	l.reloading.Lock()
	defer l.reloading.Unlock()
	err := l.reload(ctx)
	if errors.Is(err, errFarBehind) { // a large feed has changed meanwhile
		err = l.reload(ctx)
	}
	return err
}

func (l *Live) reload(ctx context.Context) error {
	b, fresh := newBuilder(l.log), startCopy(l.copyPath)
	snapshot, err := b.result(readAll(ctx, l.db, func(next step) {
		b.add(next)
		fresh.write(next)
	}))
	if err == nil {
		fresh.endWhole()
		err = l.update(ctx, func() error {
			if snapshot, err = l.catchUp(ctx, snapshot, fresh); err != nil {
				return err
			}
			fresh.publish()
			l.copy.close()
			l.copy = fresh
			l.current.Store(snapshot)
			return nil
		})
	}
	if err != nil {
		fresh.discard()
	}
	return err
}

// Sync applies the changes that the database holds now.
func (l *Live) Sync(ctx context.Context) error {
	err := l.update(ctx, func() error {
		if l.copy == nil {
			return errFarBehind // restored from disk, and maybe from another database
		}
		snapshot, err := l.catchUp(ctx, l.Current(), l.copy)
		if err == nil {
			l.current.Store(snapshot)
		}
		return err
	})
	if errors.Is(err, errFarBehind) {
		return l.Reload(ctx)
	}
	if size := l.overgrown.Load(); err == nil && size > 0 && size <= quickCopyBytes && l.reloading.TryLock() {
		defer l.reloading.Unlock()
		_ = l.reload(ctx) // the changes apply all the same; compact tries again, and logs
	}
	return err
}

func (l *Live) catchUp(ctx context.Context, snapshot *Snapshot, file *diskCopy) (*Snapshot, error) {
	next, err := readChanges(ctx, l.db, snapshot.Revision)
	if err != nil || next.Revision == snapshot.Revision {
		return snapshot, err
	}
	file.write(next)
	return snapshot.with(next, l.log), nil
}

func (l *Live) update(ctx context.Context, work func() error) error {
	select {
	case l.updating <- struct{}{}:
		defer func() { <-l.updating }()
	case <-ctx.Done():
		return ctx.Err()
	}
	err := work()
	if l.copy.overgrown() {
		l.overgrown.Store(l.copy.size)
	} else {
		l.overgrown.Store(0)
	}
	if l.copy != nil && l.copyErr.set(l.copy.err) && l.copy.err != nil {
		l.log.Error("cannot save the rules to disk", "error", l.copy.err)
	}
	return err
}

// Follow keeps the rules in step with the database until ctx ends.
func (l *Live) Follow(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { l.poll(ctx) })
	loops.Go(func() { l.compact(ctx) })
	loops.Wait()
}

func (l *Live) poll(ctx context.Context) {
	for periodic.Wait(ctx, pollEvery) {
		err := l.db.Ping(ctx)
		if err == nil {
			err = l.Sync(ctx)
		}
		switch {
		case ctx.Err() != nil || !l.databaseErr.set(err):
		case err != nil:
			l.log.Error("cannot read the rules; filtering with the last ones", "error", err)
		default:
			l.log.Info("the database is back")
		}
	}
}

// compact compiles the rules afresh once many changes lie over them and an
// import has come to rest, or when the copy on disk needs writing again.
func (l *Live) compact(ctx context.Context) {
	const every = time.Second
	var seen int64
	var waited time.Duration
	for periodic.Wait(ctx, every) {
		snapshot := l.Current()
		waited += every
		overdue := waited >= retryCopyEvery
		crowded, atRest := snapshot.Rules.Pending() > maxPending, snapshot.Revision == seen
		overgrown := !crowded && l.overgrown.Load() > 0
		seen = snapshot.Revision
		if overgrown || crowded && (atRest || overdue) || overdue && l.CopyErr() != nil {
			waited = 0
			if err := l.Reload(ctx); err != nil && ctx.Err() == nil && !store.Unavailable(err) {
				l.log.Error("cannot compile the rules afresh", "error", err)
			}
		}
	}
}

// Close closes the copy on disk.
func (l *Live) Close() error {
	return l.update(context.Background(), func() error {
		l.copy.close()
		return nil
	})
}
