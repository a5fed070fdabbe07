package webhook

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Delivery is an item of the outbox, as an operator may see it.
type Delivery struct {
	ID   int64  `json:"id"`
	Kind string `json:"kind"`
	// Receiver is the name of the item's queue.
	Receiver string              `json:"receiver"`
	Event    string              `json:"event"`
	Status   store.DeliveryState `json:"status"`
	// These three are set for webhooks only. The payloads of other kinds hold
	// tokens, such as those of self-help links.
	WebhookID int64          `json:"webhook_id,omitempty"`
	EventID   string         `json:"event_id,omitempty"`
	Payload   model.Document `json:"payload,omitempty"`

	Attempts      model.List[store.Attempt] `json:"attempts"` // oldest first
	LastError     string                    `json:"last_error"`
	NextAttemptAt model.Time                `json:"next_attempt_at"`
	FinishedAt    model.Time                `json:"finished_at"`
	CreatedAt     model.Time                `json:"created_at"`
}

// DeliveryQuery filters a listing of deliveries.
type DeliveryQuery struct {
	input.Search
	input.Period
	Kind      input.Field[string]              `field:"kind"`
	WebhookID input.Field[int64]               `field:"webhook_id"`
	Event     input.Field[string]              `field:"event"`
	Status    input.Field[store.DeliveryState] `field:"status"`
}

// Deliveries lists the outbox and its history, newest first.
func (s *Service) Deliveries(ctx context.Context, q DeliveryQuery, page store.Page) (store.Listing[Delivery], error) {
	var problems input.Problems
	from, until := q.Bounds()
	filter := store.DeliveryFilter{
		Search: q.Text(), Kind: q.Kind.Value, Topic: q.Event.Value, From: model.At(from), Until: model.At(until),
		State: string(input.Choice(&problems, "status", q.Status, store.DeliveryPending, store.DeliveryDone, store.DeliveryFailed)),
	}
	if err := problems.Err(); err != nil {
		return store.Listing[Delivery]{}, err
	}
	if q.WebhookID.IsSet() {
		filter.Kind, filter.Queue = event.Kind, event.Queue(q.WebhookID.Value)
	}
	stored, err := s.DB.Outbox.List(ctx, filter, page)
	if err != nil {
		return store.Listing[Delivery]{}, err
	}
	rows, err := s.withAttempts(ctx, stored.Rows...)
	return store.Listing[Delivery]{Rows: rows, Total: stored.Total}, err
}

// Delivery returns one delivery.
func (s *Service) Delivery(ctx context.Context, id int64) (Delivery, error) {
	stored, err := s.DB.Outbox.Get(ctx, id)
	if err != nil {
		return Delivery{}, err
	}
	rows, err := s.withAttempts(ctx, stored)
	if err != nil {
		return Delivery{}, err
	}
	return rows[0], nil
}

// Resend sends a delivery again, in whatever state it is, under the same id.
func (s *Service) Resend(ctx context.Context, actor access.Actor, id int64) (Delivery, error) {
	if err := actor.MayWrite(); err != nil {
		return Delivery{}, err
	}
	err := s.DB.Tx(ctx, func(tx *store.Store) error {
		if err := tx.Outbox.Restart(ctx, id, s.Now()); err != nil {
			return err
		}
		return actor.Audit(ctx, tx, s.Now(), access.Change{Action: "resend", Object: "delivery", ID: id})
	})
	if err != nil {
		return Delivery{}, err
	}
	s.Outbox.Resume()
	return s.Delivery(ctx, id)
}

func (s *Service) withAttempts(ctx context.Context, stored ...store.Delivery) ([]Delivery, error) {
	attempts, err := s.DB.Outbox.Attempts(ctx, stored...)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(attempts, func(a, b store.Attempt) int { return cmp.Compare(a.ID, b.ID) })
	byDelivery := map[int64][]store.Attempt{}
	for _, attempt := range attempts {
		byDelivery[attempt.DeliveryID] = append(byDelivery[attempt.DeliveryID], attempt)
	}
	rows := make([]Delivery, len(stored))
	for i, d := range stored {
		rows[i] = Delivery{
			ID: d.ID, Kind: d.Kind, Receiver: d.Queue, Event: d.Topic, Status: d.State,
			Attempts: byDelivery[d.ID], LastError: d.LastError, FinishedAt: d.FinishedAt, CreatedAt: d.CreatedAt,
		}
		if d.State == store.DeliveryPending && d.Holder == "" {
			rows[i].NextAttemptAt = model.At(time.UnixMilli(d.DueMilli))
		}
		if d.Kind == event.Kind {
			var e event.Body[json.RawMessage]
			if err := d.Decode(&e); err != nil {
				return nil, err
			}
			rows[i].WebhookID, rows[i].EventID, rows[i].Payload = webhookID(d), e.ID, d.Payload
		}
	}
	return rows, nil
}
