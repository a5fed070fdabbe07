package conduct

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// The stored records are the truth. A node's copy of one is the stored record, with
// the node's unsaved changes made again. So no node brings back what another has erased.

// recordsPerTx keeps other writers from waiting long.
const recordsPerTx = 200

func hasherOf(ctx context.Context, db *store.Store) (hasher, error) {
	secret, err := db.Erasure.PseudonymKey(ctx)
	return hasher{secret}, err
}

// Open returns an Engine with the stored records, which Sync keeps in step.
func Open(ctx context.Context, db *store.Store, now time.Time) (*Engine, error) {
	e, err := NewFor(ctx, db)
	if err != nil {
		return nil, err
	}
	e.unsaved = map[senderID][]change{}
	return e, e.read(ctx, db, now)
}

// NewFor returns an Engine that knows nobody, and whose records Remember can add to db.
func NewFor(ctx context.Context, db *store.Store) (_ *Engine, err error) {
	e := New()
	e.hasher, err = hasherOf(ctx, db)
	return e, err
}

// Remember adds the habits that an Engine from NewFor has learned to the stored records, and
// returns the number of senders. It throttles nobody, and to repeat it changes nothing.
func (e *Engine) Remember(ctx context.Context, db *store.Store, now time.Time) (senders int, err error) {
	e.Sweep(now)
	e.mu.Lock()
	defer e.mu.Unlock()
	lessons := make(map[senderID][]change, len(e.records))
	for id, r := range e.records {
		lessons[id] = []change{r.teach}
	}
	return len(e.records), save(ctx, db, now, lessons)
}

// Sync stores this node's changes, and reads those of the others.
func (e *Engine) Sync(ctx context.Context, db *store.Store, now time.Time) error {
	e.syncing.Lock()
	defer e.syncing.Unlock()
	e.mu.Lock()
	changes := e.unsaved
	e.unsaved = map[senderID][]change{}
	e.mu.Unlock()

	if err := save(ctx, db, now, changes); err != nil {
		e.mu.Lock()
		defer e.mu.Unlock()
		for id, left := range changes {
			e.unsaved[id] = append(left, e.unsaved[id]...)
		}
		return err
	}
	return e.read(ctx, db, now)
}

// save makes changes to the stored records, and deletes from the map those that are made.
func save(ctx context.Context, db *store.Store, now time.Time, changes map[senderID][]change) error {
	for ids := range slices.Chunk(slices.Collect(maps.Keys(changes)), recordsPerTx) {
		keys := make([]int64, len(ids))
		for i, id := range ids {
			keys[i] = int64(id)
		}
		err := db.Conduct.Update(ctx, keys, model.At(now), func(key int64, data []byte) []byte {
			r, _ := decode(data) // a damaged record starts afresh
			for _, change := range changes[senderID(key)] {
				change(r)
			}
			return r.encode()
		})
		if err != nil {
			return err
		}
		for _, id := range ids {
			delete(changes, id)
		}
	}
	return nil
}

func (e *Engine) read(ctx context.Context, db *store.Store, now time.Time) error {
	latest, err := db.Conduct.Revision(ctx)
	if err != nil || latest == e.revision {
		return err
	}
	if latest < e.revision { // the database was restored from a backup
		e.revision = 0
	}
	err = db.Conduct.EachSince(ctx, e.revision, func(row store.ConductRecord) error {
		id := senderID(row.Sender)
		r, _ := decode(row.Data) // a damaged record starts afresh
		r.advance(stampOf(now))
		e.mu.Lock()
		defer e.mu.Unlock()
		for _, change := range e.unsaved[id] {
			change(r)
		}
		e.records[id] = r
		return nil
	})
	if err == nil {
		e.revision = latest
	}
	return err
}

// Released is what a release has done.
type Released struct {
	Changed  bool // the sender was stopped, or had a count
	Pardoned bool // the message that it was stopped for will pass: see Alarm.Alone
}

// Release ends a sender's stop and starts its counts afresh, on each node at its next Sync.
func Release(ctx context.Context, db *store.Store, sender model.Sender, now time.Time) (done Released, err error) {
	h, err := hasherOf(ctx, db)
	if err != nil {
		return done, err
	}
	err = save(ctx, db, now, map[senderID][]change{h.sender(sender): {func(r *record) {
		r.advance(stampOf(now))
		done.Changed = len(r.counts) > 0 || r.StoppedUntil > stampOf(now)
		done.Pardoned = r.release()
		r.StoppedUntil = min(r.StoppedUntil, stampOf(now)) // a node's clock may be ahead
	}}})
	return done, err
}

// IsReleased reports whether the sender of an alarm has been released since.
func IsReleased(ctx context.Context, db *store.Store, a Alarm) (bool, error) {
	h, err := hasherOf(ctx, db)
	if err != nil {
		return false, err
	}
	data, err := db.Conduct.Get(ctx, int64(h.sender(a.Sender)))
	r, _ := decode(data)
	return r.Releases > a.Releases, err
}

// Erase empties the records of some senders, and takes an address out of all others.
func Erase(ctx context.Context, db *store.Store, senders []model.Sender, address string, now time.Time) error {
	h, err := hasherOf(ctx, db)
	if err != nil {
		return err
	}
	_, mailbox := rules.Mailbox(address, "+")
	hash, changes := h.short(mailbox), map[senderID][]change{}
	err = db.Conduct.EachSince(ctx, 0, func(row store.ConductRecord) error {
		id := senderID(row.Sender)
		if r, _ := decode(row.Data); r.forget(hash) {
			changes[id] = []change{func(r *record) { r.forget(hash) }}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, sender := range senders {
		// The row stays until it is pruned, since that is how the nodes learn of it.
		changes[h.sender(sender)] = []change{func(r *record) { *r = record{state: state{Releases: r.Releases + 1}} }}
	}
	return save(ctx, db, now, changes)
}
