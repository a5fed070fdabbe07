package store

import (
	"context"
	"errors"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// ConductRecord is one sender's history, which only package conduct can read.
type ConductRecord struct {
	Sender    int64      `db:"sender"` // a hash
	Revision  int64      `db:"revision"`
	Data      []byte     `db:"content"`
	UpdatedAt model.Time `db:"updated_at"`
}

// conductRevision is also the writers' lock, so revisions are in the order of their commits.
const conductRevision = "conduct revision"

// Revision returns the number of the latest change to any record.
func (s ConductStore) Revision(ctx context.Context) (int64, error) {
	return CounterStore(s).Get(ctx, conductRevision)
}

// Get returns a sender's record, which is empty if there is none.
func (s ConductStore) Get(ctx context.Context, sender int64) ([]byte, error) {
	row, err := one[ConductRecord](ctx, s, "SELECT * FROM conduct_records WHERE sender = ?", sender)
	if errors.Is(err, ErrNotFound) {
		return nil, nil
	}
	return row.Data, err
}

// EachSince streams the records that have changed after a revision.
func (s ConductStore) EachSince(ctx context.Context, revision int64, visit func(ConductRecord) error) error {
	return each(ctx, s, visit, "SELECT * FROM conduct_records WHERE revision > ?", revision)
}

// Update passes the record of each sender to edit, and stores what it returns.
func (s ConductStore) Update(ctx context.Context, senders []int64, now model.Time, edit func(sender int64, data []byte) []byte) error {
	return s.inTx(ctx, func(tx *Store) error {
		revision, err := tx.Counters.Raise(ctx, conductRevision)
		if err != nil {
			return err
		}
		rows, err := byKeys[ConductRecord](ctx, tx, "conduct_records", "sender", senders)
		if err != nil {
			return err
		}
		stored := make(map[int64][]byte, len(rows))
		for _, row := range rows {
			stored[row.Sender] = row.Data
		}
		rows = rows[:0]
		for _, sender := range senders {
			rows = append(rows, ConductRecord{Sender: sender, Revision: revision, Data: edit(sender, stored[sender]), UpdatedAt: now})
		}
		if err := removeAll(ctx, tx, "conduct_records", "sender", senders); err != nil {
			return err
		}
		return insertAll(ctx, tx, "conduct_records", rows)
	})
}

// Prune removes a batch of records that have not changed since a time, and returns their number.
func (s ConductStore) Prune(ctx context.Context, before model.Time) (int, error) {
	senders, err := all[int64](ctx, s, "SELECT sender FROM conduct_records WHERE updated_at < ? LIMIT ?", before, keysPerStatement)
	if err != nil || len(senders) == 0 {
		return 0, err
	}
	var removed int64
	err = s.locked(ctx, conductRevision, func(tx *Store) (err error) {
		marks, args := placeholders(senders)
		removed, err = tx.exec(ctx, "DELETE FROM conduct_records WHERE sender IN "+marks+" AND updated_at < ?", append(args, before)...)
		return err
	})
	return int(removed), err
}
