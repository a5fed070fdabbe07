package event_test

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

var now = time.Date(2026, 3, 2, 10, 0, 0, 0, time.UTC)

func subscribe(t *testing.T, db *store.Store, on model.Flag, events ...string) {
	t.Helper()
	expect.NoError(t, db.Webhooks.Save(t.Context(), &store.Webhook{Events: events, Status: on, CreatedAt: model.At(now), UpdatedAt: model.At(now)}))
}

func queued(t *testing.T, db *store.Store) []store.Delivery {
	t.Helper()
	all, err := db.Outbox.List(t.Context(), store.DeliveryFilter{Kind: event.Kind}, store.Page{Limit: 100})
	expect.NoError(t, err)
	return all.Rows
}

func TestPublish(t *testing.T) {
	blocked, opened := event.Event{ID: "a", Name: event.MailBlocked}, event.Event{ID: "a", Name: event.TicketOpened}
	for _, c := range []struct {
		name   string
		events []event.Event
		queues string
	}{
		{"nothing", nil, ""},
		{"an event that one subscriber names", []event.Event{blocked}, "1 2"},
		{"an event that none names", []event.Event{opened}, "1"},
		{"the same event twice", []event.Event{blocked, blocked}, "1 2"},
		{"two events with one id", []event.Event{blocked, opened}, "1 1 2"},
		{"two events without ids", []event.Event{{Name: event.TicketOpened}, {Name: event.TicketOpened}}, "1 1"},
	} {
		t.Run(c.name, func(t *testing.T) {
			db := storetest.SQLite(t)
			subscribe(t, db, true, event.All)
			subscribe(t, db, true, "badword_added", "mail_blocked")
			subscribe(t, db, false, event.All)
			expect.NoError(t, event.Publish(t.Context(), db, now, c.events...))
			var queues []string
			for _, delivery := range queued(t, db) {
				queues = append(queues, delivery.Queue)
			}
			slices.Sort(queues)
			expect.Equal(t, "queues", strings.Join(queues, " "), c.queues)
		})
	}
}

func TestALateEventKeepsItsTimeAndGetsAllItsRetries(t *testing.T) {
	db := storetest.SQLite(t)
	subscribe(t, db, true, event.All)
	expect.NoError(t, event.Publish(t.Context(), db, now, event.Event{ID: "a", Name: event.MailBlocked, CreatedAt: now.AddDate(0, 0, -1), Data: 7}))
	delivery := queued(t, db)[0]
	expect.Equal(t, "retries start now", delivery.StartedAt.Equal(now), true)
	expect.Equal(t, "body", asJSON(t, delivery.Payload), `{"id":"a","event":"mail_blocked","created_at":"2026-03-01 10:00:00","data":7}`)
}

func TestAnEventIsUndoneWithItsTransaction(t *testing.T) {
	db, failure := storetest.SQLite(t), errors.New("the change failed")
	subscribe(t, db, true, event.All)
	err := db.Tx(t.Context(), func(tx *store.Store) error {
		expect.NoError(t, event.Publish(t.Context(), tx, now, event.Event{Name: event.BadwordAdded}))
		expect.Equal(t, "queued within it", len(queued(t, tx)), 1)
		return failure
	})
	expect.Equal(t, "it failed", errors.Is(err, failure), true)
	expect.Equal(t, "queued after it", len(queued(t, db)), 0)
}

func asJSON(t *testing.T, value any) string {
	t.Helper()
	text, err := json.Marshal(value)
	expect.NoError(t, err)
	return string(text)
}

func TestShapes(t *testing.T) {
	decidedBy := func(kind model.ThreatType) event.Threat {
		return event.FromThreat(model.Threat{Hits: []model.Hit{
			{Type: kind, RuleID: 4, Rule: "first", Place: "subject"}, {Type: model.BadwordThreat, RuleID: 5, Rule: "second"},
		}})
	}
	ticket := store.Ticket{ID: 3, IPContact: store.IPContact{Reference: "c-1", Name: "Ann", Email: "ann@example.com", SelfHelpToken: "secret"}}
	for _, c := range []struct {
		name  string
		shape any
		has   string
		lacks []string
	}{
		{"a badword", decidedBy(model.BadwordThreat), `"badword":"first","pattern_id":4`, []string{`"entry_id"`, `"limit_id"`}},
		{"markup", decidedBy(model.HTMLInjectionThreat), `"badword":"first","pattern_id":4`, []string{`"entry_id"`, `"limit_id"`}},
		{"a list entry", decidedBy(model.BlockedIPThreat), `"entry":"first","entry_id":4`, []string{`"pattern_id"`, `"limit_id"`}},
		{"a sending limit", decidedBy(model.RateLimitThreat), `"limit":"first","limit_id":4`, []string{`"pattern_id"`, `"entry_id"`}},
		{"an input limit", decidedBy(model.InputLimitThreat), `"limit":"first"`, []string{`"pattern_id"`, `"entry_id"`}},
		{"no hits", event.FromThreat(model.Threat{}), `"hits":[]`, []string{`"recipients":null`}},
		{"a sender", event.FromThreat(model.Threat{Sender: "a@example.net", HeaderFrom: "b@example.net"}), `"from":"a@example.net"`, nil},
		{"a bounce", event.FromThreat(model.Threat{HeaderFrom: "b@example.net"}), `"from":"b@example.net"`, nil},
		{"recipients", event.FromThreat(model.Threat{Recipients: []string{"a@x.example", "b@x.example"}}), `"to":"a@x.example, b@x.example"`, nil},
		{"an IP entry", event.FromEntry(store.Entry{Type: "ip", Entry: "192.0.2.0/24"}), `"ip_address":"192.0.2.0/24"`, nil},
		{"a domain entry", event.FromEntry(store.Entry{Type: "domain", Entry: "example.net"}), `"ip_address":null`, nil},
		{"a ticket", event.Summarize(ticket), `"ip_contact_reference":"c-1"`, []string{"Ann", "ann@", "secret"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			expect.Text(t, asJSON(t, c.shape), c.has)
			expect.NoText(t, asJSON(t, c.shape), c.lacks...)
		})
	}
}
