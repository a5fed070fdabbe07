package store

import (
	"context"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// DeliveryFilter narrows a listing. Empty fields are left out.
type DeliveryFilter struct {
	Kind, Queue, Topic, State string
	// Search looks at neither payloads nor queues, which may hold secrets.
	Search      string
	From, Until model.Time
}

// List lists the outbox and its history, newest first.
func (s OutboxStore) List(ctx context.Context, f DeliveryFilter, page Page) (Listing[Delivery], error) {
	w := s.where().equal("kind", f.Kind).equal("queue", f.Queue).equal("topic", f.Topic).equal("state", f.State).
		contains(f.Search, "kind", "topic", "last_error").between("created_at", f.From, f.Until)
	return list[Delivery](ctx, s, "deliveries", w, newestFirst, page)
}

// Get returns one delivery.
func (s OutboxStore) Get(ctx context.Context, id int64) (Delivery, error) {
	return byID[Delivery](ctx, s, "deliveries", id)
}

// Attempts returns the attempts at these deliveries, in no order.
func (s OutboxStore) Attempts(ctx context.Context, deliveries ...Delivery) ([]Attempt, error) {
	return byKeys[Attempt](ctx, s, "delivery_attempts", "delivery_id", deliveryIDs(deliveries))
}

// Restart makes a delivery due now, with all of its time ahead of it.
func (s OutboxStore) Restart(ctx context.Context, id int64, now time.Time) error {
	return mustMatch(s.exec(ctx, "UPDATE deliveries SET state = ?, attempts = 0, holder = '', due_ms = ?, started_at = ?, finished_at = NULL WHERE id = ?",
		DeliveryPending, now.UnixMilli(), model.At(now), id))
}

// Prune removes a batch of deliveries that finished before a time,
// and returns their number.
func (s OutboxStore) Prune(ctx context.Context, before model.Time) (int, error) {
	ids, err := all[int64](ctx, s, "SELECT id FROM deliveries WHERE finished_at < ? LIMIT ?", before, keysPerStatement)
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	return salvageTx(ctx, s, ids, func(tx *Store, ids []int64) error {
		marks, args := placeholders(ids)
		_, err := tx.exec(ctx, "DELETE FROM deliveries WHERE id IN "+marks+" AND state <> ?", append(args, DeliveryPending)...)
		return err
	})
}
