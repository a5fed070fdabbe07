// Package journal is an append-only log on local disk that stands between the
// mail path and the database: what is appended survives a crash or an outage,
// and is handed to one consumer in order, at least once.
//
// The log is a directory of segment files, each deleted once it is consumed.
// No read position is stored, so after a crash the consumer may see the oldest
// segment, about a megabyte, again.
package journal

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

const (
	defaultMaxBytes = 1 << 30
	maxSegmentBytes = 1 << 20
	logInterval     = 10 * time.Second
)

var (
	// ErrFull is returned by an append that would take the journal past MaxBytes.
	ErrFull = errors.New("journal is full")
	// ErrClosed is returned after Close.
	ErrClosed = errors.New("journal is closed")
)

// Record is one entry of the journal.
type Record struct {
	Kind string // tells the consumer how to read Data; at most 255 bytes
	Data []byte // at most 128 MiB
}

// Options configure a Journal.
type Options struct {
	MaxBytes int64        // of records not yet applied; default 1 GiB
	Log      *slog.Logger // default: no logging
}

// Stats describe the backlog and the health of a Journal.
type Stats struct {
	PendingRecords int64
	PendingBytes   int64
	Dropped        int64 // since Open: failed appends, and records that are damaged or of no use
	LeftOut        int64 // since Open, by AppendIfRoomy
	SetAside       int64 // records in the Aside
	Err            error // why appending or applying fails; nil once it works again
}

// Journal is an open journal. It is safe for concurrent use.
type Journal struct {
	dir          string
	maxBytes     int64
	segmentBytes int64
	log          *slog.Logger
	aside        *Aside

	wake       chan struct{} // tells Drain that there is something to read
	hurry      chan struct{} // tells Drain not to linger
	done       chan struct{} // closed by Close
	background sync.WaitGroup
	draining   sync.Mutex // admits one consumer
	syncing    sync.Mutex // admits one round of fsyncs; taken before mu

	mu       sync.Mutex   // never held during an fsync, a read or a large write
	lock     *flock.Flock // nil while the disk is too full to make the directory
	segments []*segment   // oldest first
	active   *segment     // takes the next append; may be nil
	unclosed []*segment   // those with an open file
	lastSeq  uint64
	closed   bool
	progress chan struct{} // closed and replaced whenever records are consumed

	pendingRecords, pendingBytes, dropped, leftOut int64
	appendErr, syncErr, drainErr                   error
	dropLoggedAt, leftOutLoggedAt                  time.Time
}

// Open opens the journal in dir, making the directory if need be. It writes no
// data, and so succeeds on a full disk. One process at a time can have it open.
func Open(dir string, opts Options) (*Journal, error) {
	j := newJournal(dir, opts)
	if err := j.start(j.claimDir()); err != nil {
		return nil, fmt.Errorf("journal: %w", err)
	}
	return j, nil
}

func newJournal(dir string, opts Options) *Journal {
	j := &Journal{
		dir:      dir,
		aside:    AsideOf(dir),
		maxBytes: cmp.Or(max(opts.MaxBytes, 0), defaultMaxBytes),
		log:      cmp.Or(opts.Log, slog.New(slog.DiscardHandler)),
		wake:     make(chan struct{}, 1),
		hurry:    make(chan struct{}, 1),
		done:     make(chan struct{}),
		progress: make(chan struct{}),
	}
	j.segmentBytes = min(maxSegmentBytes, max(j.maxBytes/8, 4096))
	return j
}

// start goes on from how claimDir went. On a full disk, the first append tries that again.
func (j *Journal) start(claimErr error) error {
	switch {
	case errors.Is(claimErr, syscall.ENOSPC), errors.Is(claimErr, syscall.EDQUOT):
		j.appendErr = fmt.Errorf("journal: %w", claimErr)
	case claimErr != nil:
		return claimErr
	default:
		if err := j.findSegments(); err != nil {
			return errors.Join(err, j.lock.Close())
		}
		if _, err := j.aside.List(); err != nil {
			j.log.Warn("cannot list the records that are set aside", "error", err)
		}
	}
	j.background.Go(j.syncRegularly)
	return nil
}

func (j *Journal) claimDir() error {
	if err := os.MkdirAll(j.dir, 0o700); err != nil {
		return err
	}
	if j.lock != nil {
		return nil
	}
	lock := flock.New(j.dir, flock.SetFlag(os.O_RDONLY)) // a lock file would need space
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return fmt.Errorf("locking %s: %w", j.dir, err)
	case !locked:
		return fmt.Errorf("%s is in use by another process", j.dir)
	}
	j.lock = lock
	return nil
}

// Stats returns the current figures.
func (j *Journal) Stats() Stats {
	j.mu.Lock()
	defer j.mu.Unlock()
	return Stats{
		PendingRecords: j.pendingRecords,
		PendingBytes:   j.pendingBytes,
		Dropped:        j.dropped,
		LeftOut:        j.leftOut,
		SetAside:       j.aside.records.Load(),
		Err:            errors.Join(j.appendErr, j.syncErr, j.drainErr),
	}
}

// CountDropped counts a record that the consumer had to pass over.
func (j *Journal) CountDropped() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.dropped++
}

// Close syncs what is pending, for the next Open to find, and ends Drain and Flush.
func (j *Journal) Close() error {
	j.mu.Lock()
	if j.closed {
		j.mu.Unlock()
		return nil
	}
	j.closed = true
	j.sealActive()
	close(j.done)
	j.mu.Unlock()

	j.background.Wait()
	j.removeConsumed()
	err := j.sync()
	if j.lock != nil {
		err = errors.Join(err, j.lock.Close())
	}
	return err
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
