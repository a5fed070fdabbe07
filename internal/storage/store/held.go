package store

import (
	"context"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// HeldFilter narrows a listing. Empty fields are left out.
type HeldFilter struct {
	Search, Node, QueueID string
	Status                model.HeldStatus
	// Logins are the spellings of one login. IP selects a client's mail without a login or a program.
	Logins      []string
	Program, IP string
}

func (s HeldStore) matching(f HeldFilter) *where {
	w := s.where().contains(f.Search, "login", "sender", "recipients", "subject", "queue_id", "reference", "ip_address").
		equal("node", f.Node).equal("queue_id", f.QueueID).equal("status", string(f.Status)).equal("program", f.Program)
	if len(f.Logins) > 0 {
		marks, args := placeholders(f.Logins)
		w.add("login IN "+marks, args...)
	}
	if f.IP != "" {
		w.add("ip_address = ? AND login = '' AND program = ''", f.IP)
	}
	return w
}

// List lists held mail, newest first.
func (s HeldStore) List(ctx context.Context, f HeldFilter, page Page) (Listing[model.Held], error) {
	return list[model.Held](ctx, s, "held", s.matching(f), newestFirst, page)
}

// Get returns one record.
func (s HeldStore) Get(ctx context.Context, id int64) (model.Held, error) {
	return byID[model.Held](ctx, s, "held", id)
}

// heldPlace is the columns that say which message a record is about, and where it is.
const heldPlace = "id, node, queue_id, arrival, size, status, created_at, updated_at"

// Places returns the records that match, oldest first, without what they say of the mail and its sender.
func (s HeldStore) Places(ctx context.Context, f HeldFilter) ([]model.Held, error) {
	w := s.matching(f)
	return all[model.Held](ctx, s, "SELECT "+heldPlace+" FROM held"+w.String()+" ORDER BY id", w.args...)
}

// GoneSince is Places for the mail that a node has lately missed in its queue.
func (s HeldStore) GoneSince(ctx context.Context, node string, since model.Time) ([]model.Held, error) {
	return all[model.Held](ctx, s, "SELECT "+heldPlace+" FROM held WHERE status = ? AND node = ? AND updated_at >= ?", model.Gone, node, since)
}

// ByID returns those of the records that exist.
func (s HeldStore) ByID(ctx context.Context, ids []int64) ([]model.Held, error) {
	return byKeys[model.Held](ctx, s, "held", "id", ids)
}

// ByQueueID returns the records, of any node and time, that have one of the queue ids.
func (s HeldStore) ByQueueID(ctx context.Context, ids []string) ([]model.Held, error) {
	return byKeys[model.Held](ctx, s, "held", "queue_id", ids)
}

// Record writes the records that are not stored yet.
func (s HeldStore) Record(ctx context.Context, records []model.Held) error {
	references := make([]string, len(records))
	for i, record := range records {
		references[i] = record.Reference
	}
	stored, err := byKeys[model.Held](ctx, s, "held", "reference", references)
	if err != nil {
		return err
	}
	known := map[string]bool{}
	for _, record := range stored {
		known[record.Reference] = true
	}
	return insertAll(ctx, s, "held", slices.DeleteFunc(slices.Clone(records), func(h model.Held) bool { return known[h.Reference] }))
}

// SendsOf returns the first send records after an id, of one sender's mail that may be in a node's queue.
func (s HeldStore) SendsOf(ctx context.Context, f HeldFilter, after int64, limit int) ([]model.Send, error) {
	w := s.matching(HeldFilter{Logins: f.Logins, Program: f.Program, IP: f.IP}).add("node IN (?, '') AND id > ?", f.Node, after)
	return all[model.Send](ctx, s, "SELECT * FROM sends"+w.String()+" ORDER BY id LIMIT ?", append(w.args, limit)...)
}

// Adopt gives a node the records of all mail that is on hold.
func (s HeldStore) Adopt(ctx context.Context, node string) error {
	_, err := s.exec(ctx, "UPDATE held SET node = ? WHERE status = ? AND node <> ?", node, model.OnHold, node)
	return err
}

// AwaitsFirstLook reports whether a node has records of mail that it has not seen in its queue yet.
func (s HeldStore) AwaitsFirstLook(ctx context.Context, node string) (bool, error) {
	ids, err := all[int64](ctx, s, "SELECT id FROM held WHERE status = ? AND node = ? AND arrival = 0 LIMIT 1", model.OnHold, node)
	return len(ids) > 0, err
}

// Observe stores what was seen of messages in the queue. It never overrules what an action has stored meanwhile.
func (s HeldStore) Observe(ctx context.Context, seen []model.Held) error {
	const query = "UPDATE held SET status = ?, arrival = ?, size = ?, updated_at = ? WHERE id = ? AND status IN (?, ?)"
	for chunk := range slices.Chunk(seen, keysPerStatement) {
		err := s.inTx(ctx, func(tx *Store) (err error) {
			for i := 0; i < len(chunk) && err == nil; i++ {
				h := chunk[i]
				_, err = tx.exec(ctx, query, h.Status, h.Arrival, h.Size, h.UpdatedAt, h.ID, model.OnHold, model.Gone)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Settle stores that a message was released or deleted.
func (s HeldStore) Settle(ctx context.Context, id int64, status model.HeldStatus, now model.Time) error {
	_, err := s.exec(ctx, "UPDATE held SET status = ?, last_error = '', updated_at = ? WHERE id = ?", status, now, id)
	return err
}

// NoteFailure stores why an action left a message on hold.
func (s HeldStore) NoteFailure(ctx context.Context, id int64, why string) error {
	_, err := s.exec(ctx, "UPDATE held SET last_error = ? WHERE id = ? AND status = ?", model.Clip(why, 1000), id, model.OnHold)
	return err
}

// Prune removes a batch of records whose mail has not been seen for long, and returns their number.
// It spares what is on hold at the node named, if any.
func (s HeldStore) Prune(ctx context.Context, before model.Time, spared string) (int, error) {
	const old = "SELECT id FROM held WHERE updated_at < ? AND NOT (status = ? AND node = ?) LIMIT ?"
	ids, err := all[int64](ctx, s, old, before, model.OnHold, spared, pruneBatch)
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	return salvageTx(ctx, s, ids, func(tx *Store, ids []int64) error { return removeAll(ctx, tx, "held", "id", ids) })
}

// HeldRequest is what is asked of the node that has some held mail.
type HeldRequest struct {
	ID        int64          `db:"id,readonly"`
	Node      string         `db:"node"`
	Request   model.Document `db:"request"`
	Taken     bool           `db:"taken"`
	Answer    model.Document `db:"answer"` // empty until the node is done
	CreatedAt model.Time     `db:"created_at"`
}

// AddRequest stores a request, and returns its id.
func (s HeldStore) AddRequest(ctx context.Context, r HeldRequest) (int64, error) {
	return s.insert(ctx, "held_requests", r)
}

// Request returns one request.
func (s HeldStore) Request(ctx context.Context, id int64) (HeldRequest, error) {
	return byID[HeldRequest](ctx, s, "held_requests", id)
}

// TakeRequest returns a node's oldest request since a time, which then cannot be withdrawn. With none it gives ErrNotFound.
func (s HeldStore) TakeRequest(ctx context.Context, node string, since model.Time) (HeldRequest, error) {
	r, err := one[HeldRequest](ctx, s, "SELECT * FROM held_requests WHERE node = ? AND taken = 0 AND created_at >= ? ORDER BY id LIMIT 1", node, since)
	if err != nil {
		return r, err
	}
	return r, mustMatch(s.exec(ctx, "UPDATE held_requests SET taken = 1 WHERE id = ? AND taken = 0", r.ID))
}

// WithdrawRequest removes a request, and reports false if its node has taken it.
func (s HeldStore) WithdrawRequest(ctx context.Context, id int64) (bool, error) {
	rows, err := s.exec(ctx, "DELETE FROM held_requests WHERE id = ? AND taken = 0", id)
	return rows > 0, err
}

// AnswerRequest stores an answer.
func (s HeldStore) AnswerRequest(ctx context.Context, id int64, answer model.Document) error {
	_, err := s.exec(ctx, "UPDATE held_requests SET answer = ? WHERE id = ?", answer, id)
	return err
}

// RemoveRequest removes a request and its answer.
func (s HeldStore) RemoveRequest(ctx context.Context, id int64) error {
	return s.remove(ctx, "held_requests", id)
}

// PruneRequests removes a batch of requests whose asker has died, and returns their number.
func (s HeldStore) PruneRequests(ctx context.Context, before model.Time) (int, error) {
	return prune[int64](ctx, s, "held_requests", "id", before)
}
