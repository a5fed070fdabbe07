package store

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// DeliveryState is how far a delivery has come.
type DeliveryState string

// The states of a delivery.
const (
	DeliveryPending DeliveryState = "pending"
	DeliveryDone    DeliveryState = "delivered"
	DeliveryFailed  DeliveryState = "failed"
)

// Delivery is one item of the outbox.
type Delivery struct {
	ID      int64          `db:"id,readonly"`
	Kind    string         `db:"kind"`
	Queue   string         `db:"queue"`
	Key     string         `db:"item_key"`
	Topic   string         `db:"topic"`
	Payload model.Document `db:"payload"`
	State   DeliveryState  `db:"state"`
	// Attempts counts the finished attempts since StartedAt.
	Attempts int `db:"attempts"`
	// DueMilli is the Unix time of the next attempt, or the end of Holder's lease.
	DueMilli  int64  `db:"due_ms"`
	Holder    string `db:"holder"`
	LastError string `db:"last_error"`
	// StartedAt is when the delivery was first due, or was last sent again by hand.
	StartedAt  model.Time `db:"started_at"`
	FinishedAt model.Time `db:"finished_at"`
	CreatedAt  model.Time `db:"created_at"`
}

// Decode reads the payload into v.
func (d Delivery) Decode(v any) error { return json.Unmarshal([]byte(d.Payload), v) }

// Attempt is one try at a delivery.
type Attempt struct {
	ID         int64      `db:"id,readonly" json:"-"`
	DeliveryID int64      `db:"delivery_id" json:"-"`
	Succeeded  model.Flag `db:"succeeded" json:"succeeded"`
	Error      string     `db:"error_text" json:"error"`
	Duration   int64      `db:"duration_ms" json:"duration_ms"`
	CreatedAt  model.Time `db:"created_at" json:"created_at"`
}

// Add adds a delivery and sets its ID. If its kind and key are there
// already, it does nothing.
func (s OutboxStore) Add(ctx context.Context, d *Delivery) error {
	return s.inTx(ctx, func(tx *Store) (err error) {
		if d.ID, err = tx.insert(ctx, "deliveries", d); errors.Is(err, ErrDuplicate) {
			return nil
		}
		return err
	})
}

// AnyPending reports whether the outbox holds anything that is not finished.
func (s OutboxStore) AnyPending(ctx context.Context) (bool, error) {
	ids, err := all[int64](ctx, s, "SELECT id FROM deliveries WHERE state = ? LIMIT 1", DeliveryPending)
	return len(ids) > 0, err
}

// Pending counts the deliveries that are not finished.
func (s OutboxStore) Pending(ctx context.Context) (int64, error) {
	return s.count(ctx, "deliveries", s.where().equal("state", string(DeliveryPending)))
}

// DueQueues returns the queues of a kind that hold a due delivery. It hops from
// queue to queue in the index, so a long backlog costs no more than a short one.
func (s OutboxStore) DueQueues(ctx context.Context, kind string, now time.Time) ([]string, error) {
	var queues []string
	for last, after := "", ">="; ; after = ">" {
		next, err := all[string](ctx, s, "SELECT queue FROM deliveries"+s.byIndex("deliveries_due")+
			" WHERE state = ? AND kind = ? AND queue "+after+" ? AND due_ms <= ? ORDER BY queue LIMIT 1",
			DeliveryPending, kind, last, now.UnixMilli())
		if err != nil || len(next) == 0 {
			return queues, err
		}
		last, queues = next[0], append(queues, next[0])
	}
}

// Claim asks for due deliveries of one queue.
type Claim struct {
	Kind, Queue string
	Limit       int
	// Newest takes the deliveries that came due last, not first.
	Newest bool
	// StartedBefore, unless it is zero, drops the younger ones of those found.
	StartedBefore model.Time
	Holder        string
	Now, Until    time.Time
}

// Claim leases due deliveries: nobody else gets them before c.Until. If it had
// to pass over a bad row, it returns the others along with the error.
func (s OutboxStore) Claim(ctx context.Context, c Claim) ([]Delivery, error) {
	order := "due_ms, id"
	if c.Newest {
		order = "due_ms DESC, id DESC"
	}
	due := s.byIndex("deliveries_due") + " WHERE state = ? AND kind = ? AND queue = ? AND due_ms <= ?"
	args := []any{DeliveryPending, c.Kind, c.Queue, c.Now.UnixMilli()}
	claimed, refusal := s.lease(ctx, c, due+" ORDER BY "+order+" LIMIT ?", append(args, c.Limit)...)
	if refusal == nil || Unavailable(refusal) || Misconfigured(refusal) {
		return claimed, refusal
	}
	const mostBadRows = 100
	ids, err := all[int64](ctx, s, "SELECT id FROM deliveries"+due+" ORDER BY "+order+" LIMIT ?", append(args, c.Limit+mostBadRows)...)
	for i := 0; i < len(ids) && len(claimed) < c.Limit; i++ {
		leased, _ := s.lease(ctx, c, due+" AND id = ?", append(args, ids[i])...) // refusal stands for its error
		claimed = append(claimed, leased...)
	}
	return claimed, errors.Join(refusal, err)
}

// lease claims all of the deliveries that a query's tail selects, or none.
func (s OutboxStore) lease(ctx context.Context, c Claim, tail string, args ...any) (claimed []Delivery, err error) {
	err = s.inTx(ctx, func(tx *Store) error {
		claimed, err = all[Delivery](ctx, tx, "SELECT * FROM deliveries"+tail+tx.forUpdate(), args...)
		if !c.StartedBefore.IsZero() {
			claimed = slices.DeleteFunc(claimed, func(d Delivery) bool { return d.StartedAt.After(c.StartedBefore.Time) })
		}
		if err != nil || len(claimed) == 0 {
			return err
		}
		for i := range claimed {
			claimed[i].Holder = c.Holder
		}
		marks, ids := placeholders(deliveryIDs(claimed))
		_, err := tx.exec(ctx, "UPDATE deliveries SET holder = ?, due_ms = ? WHERE id IN "+marks, append([]any{c.Holder, c.Until.UnixMilli()}, ids...)...)
		return err
	})
	if err != nil {
		return nil, err
	}
	return claimed, nil
}

// ExtendLease keeps the deliveries of one claim for longer.
func (s OutboxStore) ExtendLease(ctx context.Context, claimed []Delivery, until time.Time) error {
	marks, ids := placeholders(deliveryIDs(claimed))
	return s.inTx(ctx, func(tx *Store) error {
		_, err := tx.exec(ctx, "UPDATE deliveries SET due_ms = ? WHERE holder = ? AND id IN "+marks, append([]any{until.UnixMilli(), claimed[0].Holder}, ids...)...)
		return err
	})
}

// Settle ends a lease, and writes the delivery's new state and the
// attempt, if there was one. A delivery that has changed hands is left alone.
func (s OutboxStore) Settle(ctx context.Context, d Delivery, attempt *Attempt) error {
	return s.inTx(ctx, func(tx *Store) error {
		matched, err := tx.exec(ctx, "UPDATE deliveries SET holder = '', state = ?, attempts = ?, due_ms = ?, last_error = ?, finished_at = ? WHERE id = ? AND holder = ?",
			d.State, d.Attempts, d.DueMilli, d.LastError, d.FinishedAt, d.ID, d.Holder)
		if err != nil || matched == 0 || attempt == nil {
			return err
		}
		attempt.DeliveryID = d.ID
		_, err = tx.insert(ctx, "delivery_attempts", attempt)
		return err
	})
}

func deliveryIDs(deliveries []Delivery) []int64 {
	ids := make([]int64, len(deliveries))
	for i, d := range deliveries {
		ids[i] = d.ID
	}
	return ids
}
