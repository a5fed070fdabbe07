// Package event names what subscribers can be told, and puts it into the outbox
// for each of them. Package webhook takes it from there.
package event

import (
	"context"
	"crypto/rand"
	"slices"
	"strconv"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Kind is the outbox's kind for events.
const Kind = "webhook"

// Name is what happened.
type Name string

// The events. The first three are Upkeep's.
const (
	MailThreatDetected Name = "mail_threat_detected"
	MailBlocked        Name = "mail_blocked"
	BadwordAdded       Name = "badword_added"
	RateLimitExceeded  Name = "rate_limit_exceeded"
	AbuseReceived      Name = "abuse_received"
	TicketOpened       Name = "ticket_opened"
	SenderThrottled    Name = "sender_throttled"
)

// All stands for every event in a subscription, including those of later releases.
const All = "*"

// Names lists the events.
func Names() []Name {
	return []Name{MailThreatDetected, MailBlocked, BadwordAdded, RateLimitExceeded, AbuseReceived, TicketOpened, SenderThrottled}
}

// Event is one thing that happened.
type Event struct {
	// ID is the same whenever this event is published, and is no other event's.
	// An empty one is made up.
	ID        string
	Name      Name
	CreatedAt time.Time
	Data      any
}

// Body is an event as a subscriber gets it.
type Body[T any] struct {
	ID        string     `json:"id"`
	Event     Name       `json:"event"`
	CreatedAt model.Time `json:"created_at"`
	Data      T          `json:"data"`
}

// Publish queues events for their subscribers, as part of the transaction tx.
// Their time for retries starts now, however long they have waited in a journal.
func Publish(ctx context.Context, tx *store.Store, now time.Time, events ...Event) error {
	if len(events) == 0 {
		return nil
	}
	webhooks, err := tx.Webhooks.List(ctx)
	if err != nil {
		return err
	}
	for _, e := range events {
		if e.ID == "" {
			e.ID = rand.Text()
		}
		for _, w := range webhooks {
			if !wants(w, e.Name) {
				continue
			}
			if err := outbox.Add(ctx, tx, now, e.Item(w.ID)); err != nil {
				return err
			}
		}
	}
	return nil
}

func wants(w store.Webhook, name Name) bool {
	return bool(w.Status) && (slices.Contains(w.Events, string(name)) || slices.Contains(w.Events, All))
}

// Item returns e on its way to one subscriber.
func (e Event) Item(webhookID int64) outbox.Item {
	queue := Queue(webhookID)
	return outbox.Item{
		Kind: Kind, Queue: queue, Key: string(e.Name) + "/" + e.ID + "/" + queue, Topic: string(e.Name),
		Payload: Body[any]{ID: e.ID, Event: e.Name, CreatedAt: model.At(e.CreatedAt), Data: e.Data},
	}
}

// Queue returns the outbox's queue for a subscriber: its id.
func Queue(webhookID int64) string { return strconv.FormatInt(webhookID, 10) }
