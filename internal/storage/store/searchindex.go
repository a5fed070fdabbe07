package store

import (
	"context"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// The logs of threats and of messages hold millions of rows, and are searched by
// many columns and by parts of them. An SQL index for each would write a page for
// each row and column, and could find no part of a text.
//
// So rows are only appended. Once a block of 16,384 is full, the rows of each of its
// terms are written down in one go. The index is never the only record of anything: a
// search reads the rows that no block covers. Whoever changes or deletes a row drops its
// block, and that is built again later.

// A searchIndex says what the blocks of one table hold. The order of the columns is stored.
type searchIndex struct {
	table  string
	values []string // columns that are found by their whole value
	texts  []string // columns that are found by any part
	// hasTerms is set if the writer gives each row further terms, in the column of that name.
	hasTerms bool
}

// The roles of terms from columns start here. Those below are for the column "terms".
const firstValueRole, firstTextRole = 0x40, 0x80

// A block is the ids from First to Last, and the times of their rows.
type block struct {
	ID     int64      `db:"id,readonly"`
	Table  string     `db:"table_name"`
	First  int64      `db:"first_id"`
	Last   int64      `db:"last_id"`
	Oldest model.Time `db:"oldest"`
	Newest model.Time `db:"newest"`
}

// storedBucket is a row of search_postings. Its id is that of the block, and then its own number.
type storedBucket struct {
	ID      int64  `db:"id"`
	Entries []byte `db:"entries"`
}

func (b block) bucketID(number int64) int64 { return b.ID*buckets + number }

// change runs work, which writes to the table. Such writers take turns, so that
// no row can appear or change within a block while that is built.
func (x searchIndex) change(ctx context.Context, s *session, work func(tx *Store) error) error {
	return s.locked(ctx, x.table+"_writes", work)
}

func (x searchIndex) blocks(ctx context.Context, s querier) ([]block, error) {
	return all[block](ctx, s, "SELECT * FROM search_blocks WHERE table_name = ? ORDER BY first_id", x.table)
}

// forget drops the blocks of some rows. It is called within change.
func (x searchIndex) forget(ctx context.Context, tx querier, ids ...int64) error {
	if len(ids) == 0 {
		return nil
	}
	blocks, err := all[block](ctx, tx, "SELECT * FROM search_blocks WHERE table_name = ? AND last_id >= ? AND first_id <= ?",
		x.table, slices.Min(ids), slices.Max(ids))
	if err != nil {
		return err
	}
	for _, b := range blocks {
		if !slices.ContainsFunc(ids, func(id int64) bool { return b.First <= id && id <= b.Last }) {
			continue
		}
		if _, err := tx.exec(ctx, "DELETE FROM search_postings WHERE id >= ? AND id < ?", b.bucketID(0), b.bucketID(buckets)); err != nil {
			return err
		}
		if _, err := tx.exec(ctx, "DELETE FROM search_blocks WHERE id = ?", b.ID); err != nil {
			return err
		}
	}
	return nil
}

// prune is salvageTx for work that deletes rows.
func (x searchIndex) prune(ctx context.Context, s *session, ids []int64, remove func(tx *Store, ids []int64) error) (int, error) {
	return Salvage(ctx, ids, func(some []int64) error {
		return x.change(ctx, s, func(tx *Store) error {
			if err := x.forget(ctx, tx, some...); err != nil {
				return err
			}
			return remove(tx, some)
		})
	})
}

// extend builds one block, and reports whether one was due.
func (x searchIndex) extend(ctx context.Context, s *session) (due bool, err error) {
	if _, due, err = x.nextBlock(ctx, s); err != nil || !due {
		return false, err
	}
	return true, x.change(ctx, s, func(tx *Store) error {
		b, due, err := x.nextBlock(ctx, tx) // another node may have been quicker
		if err != nil || !due {
			return err
		}
		found, err := x.readTerms(ctx, tx, &b)
		if err != nil {
			return err
		}
		if err := tx.save(ctx, "search_blocks", &b.ID, b); err != nil {
			return err
		}
		// Empty buckets too: a search that misses one knows that the block was dropped.
		rows := make([]storedBucket, buckets)
		for i, entries := range found.buckets() {
			rows[i] = storedBucket{ID: b.bucketID(int64(i)), Entries: append([]byte{}, entries...)}
		}
		return insertAll(ctx, tx, "search_postings", rows)
	})
}

// nextBlock returns the first rows that no block covers, unless they are the last few.
func (x searchIndex) nextBlock(ctx context.Context, s querier) (next block, due bool, err error) {
	blocks, err := x.blocks(ctx, s)
	if err != nil {
		return next, false, err
	}
	newest, err := lastID(ctx, s, x.table)
	if err != nil {
		return next, false, err
	}
	for _, gap := range gapsBetween(blocks) {
		first, err := one[int64](ctx, s, "SELECT COALESCE(MIN(id), 0) FROM "+x.table+" WHERE id >= ?", gap.first)
		if err != nil {
			return next, false, err
		}
		if first == 0 || first > gap.last {
			continue
		}
		if gap.first > 1 && first-gap.first < blockRows {
			first = gap.first // or each unused id would leave a gap to search
		}
		next = block{Table: x.table, First: first, Last: min(first+blockRows-1, gap.last)}
		return next, next.Last <= newest, nil
	}
	return next, false, nil
}

func lastID(ctx context.Context, s querier, table string) (int64, error) {
	return one[int64](ctx, s, "SELECT COALESCE(MAX(id), 0) FROM "+table)
}

// readTerms reads the rows of a block, and notes their times in it. If they are
// very large, it ends the block early.
func (x searchIndex) readTerms(ctx context.Context, tx *Store, b *block) (*postings, error) {
	const memory = 24 << 20
	names := slices.Concat(x.values, x.texts)
	if x.hasTerms {
		names = append(names, "terms")
	}
	rows, err := tx.conn.QueryContext(ctx, "SELECT id, created_at, "+strings.Join(names, ", ")+" FROM "+x.table+" WHERE id BETWEEN ? AND ? ORDER BY id", b.First, b.Last)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var id int64
	var at model.Time
	cells, targets := make([]string, len(names)), []any{&id, &at}
	for i := range cells {
		targets = append(targets, &cells[i])
	}
	found := &postings{position: map[Term]int32{}}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return nil, err
		}
		if b.Oldest.IsZero() || at.Before(b.Oldest.Time) {
			b.Oldest = at
		}
		if at.After(b.Newest.Time) {
			b.Newest = at
		}
		x.addTerms(found, uint16(id-b.First), cells)
		if found.bytes > memory {
			b.Last = id
			break
		}
	}
	return found, rows.Err()
}

// everyRow is a term that all rows have.
const everyRow Term = 0

func (x searchIndex) addTerms(found *postings, row uint16, cells []string) {
	found.add(everyRow, row)
	for i, value := range cells[:len(x.values)] {
		if value != "" {
			found.add(newTerm(firstValueRole+byte(i), value), row)
		}
	}
	for i, text := range cells[len(x.values):][:len(x.texts)] {
		for term := range trigrams(text) {
			found.add(term.as(firstTextRole+byte(i)), row)
		}
	}
	if x.hasTerms {
		for term := range slices.Chunk([]byte(cells[len(cells)-1]), termBytes) {
			if len(term) == termBytes {
				found.add(Term(binary.BigEndian.Uint64(term)), row)
			}
		}
	}
}

// ExtendIndexes adds a block to the search index of each log that has enough new
// rows, and reports whether any had.
func (s *Store) ExtendIndexes(ctx context.Context) (extended bool, err error) {
	for _, index := range []searchIndex{threatIndex(), messageIndex()} {
		due, err := index.extend(ctx, s.session)
		if err != nil {
			return false, err
		}
		extended = extended || due
	}
	return extended, nil
}
