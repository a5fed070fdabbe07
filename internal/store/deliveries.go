package store

import (
	"context"
	"time"
)

// DeliveryFilter narrows a listing. Empty fields are left out.
type DeliveryFilter struct {
	Kind, Queue, Topic, State string
	// Search looks at neither payloads nor queues, which may hold secrets.
	Search      string
	From, Until Time
}

// Deliveries lists the outbox and its history, newest first.
func (s *Store) Deliveries(ctx context.Context, f DeliveryFilter, page Page) (Listing[Delivery], error) {
	w := s.where().equal("kind", f.Kind).equal("queue", f.Queue).equal("topic", f.Topic).equal("state", f.State).
		contains(f.Search, "kind", "topic", "last_error").between("created_at", f.From, f.Until)
	return list[Delivery](ctx, s, "deliveries", w, newestFirst, page)
}

// Delivery returns one delivery.
func (s *Store) Delivery(ctx context.Context, id int64) (Delivery, error) {
	return byID[Delivery](ctx, s, "deliveries", id)
}

// Attempts returns the attempts at these deliveries, in no order.
func (s *Store) Attempts(ctx context.Context, deliveries ...Delivery) ([]Attempt, error) {
	return byKeys[Attempt](ctx, s, "delivery_attempts", "delivery_id", deliveryIDs(deliveries))
}

// RestartDelivery makes a delivery due now, with all of its time ahead of it.
func (s *Store) RestartDelivery(ctx context.Context, id int64, now time.Time) error {
	return mustMatch(s.exec(ctx, "UPDATE deliveries SET state = ?, attempts = 0, holder = '', due_ms = ?, started_at = ?, finished_at = NULL WHERE id = ?",
		DeliveryPending, now.UnixMilli(), At(now), id))
}

// PruneDeliveries removes a batch of deliveries that finished before a time,
// and returns their number.
func (s *Store) PruneDeliveries(ctx context.Context, before Time) (int, error) {
	ids, err := all[int64](ctx, s, "SELECT id FROM deliveries WHERE finished_at < ? LIMIT ?", before, keysPerStatement)
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	marks, args := placeholders(ids)
	return len(ids), s.Tx(ctx, func(tx *Store) error {
		_, err := tx.exec(ctx, "DELETE FROM deliveries WHERE id IN "+marks+" AND state <> ?", append(args, DeliveryPending)...)
		return err
	})
}
