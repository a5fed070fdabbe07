// Package webhook manages subscriptions to events, delivers the events, and
// shows the operator what has become of each item in the outbox.
//
// An operation that changes something takes the actor, checks their rights and
// writes the audit log. Nothing that it returns, audits or logs holds a secret.
package webhook

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// The formats of a delivery's body.
const (
	JSON  = "json"
	Slack = "slack"
)

// Service runs the operations.
type Service struct {
	DB     *store.Store
	Now    func() time.Time
	Client *httpclient.Client
	// Outbox has Deliver as its handler for event.Kind.
	Outbox *outbox.Dispatcher
}

// Input describes a subscription, or the changes to one.
type Input struct {
	Name input.Field[string] `field:"name"`
	// URL and Secret stay as they are if they are empty, as in a form for editing.
	URL    input.Field[string]   `field:"url"`
	Secret input.Field[string]   `field:"secret"`
	Events input.Field[[]string] `field:"events"`
	Format input.Field[string]   `field:"format"`
	Status input.Field[bool]     `field:"status"`
}

func (in Input) applyTo(w store.Webhook) (store.Webhook, error) {
	var problems input.Problems
	before := w
	w.Name, w.Status = strings.TrimSpace(in.Name.Or(w.Name)), model.Flag(in.Status.Or(bool(w.Status)))
	problems.MaxLength("name", w.Name, 100)
	if in.Format.Value != "" {
		w.Format = input.OneOf(&problems, "format", in.Format.Value, JSON, Slack)
	}
	if in.Secret.Value != "" {
		w.Secret = in.Secret.Value
		problems.MaxLength("secret", w.Secret, 500)
	}
	if in.Events.IsSet() {
		w.Events = parseEvents(&problems, in.Events.Value)
	}

	switch address := strings.TrimSpace(in.URL.Value); {
	case address == "" && w.URL == "":
		problems.Add("url", "url is required")
	case address == "" || address == shownURL(before):
		if before.Format == Slack && w.Format != Slack {
			problems.Add("url", "url must be given again, since a Slack address is never shown")
		}
	case strings.Contains(address, httpclient.Hidden):
		problems.Add("url", "url holds %q in place of a hidden part; give the whole address", httpclient.Hidden)
	default:
		if err := httpclient.CheckURL(address); err != nil {
			problems.Add("url", "url is invalid: %v", err)
		}
		w.URL = address
	}
	return w, problems.Err()
}

func parseEvents(problems *input.Problems, names []string) (events []string) {
	if len(names) == 0 {
		problems.Add("events", "events must name at least one event, or %s for all", event.All)
	}
	choices := append(event.Names(), event.All)
	for _, name := range names {
		known := input.OneOf(problems, "events", event.Name(name), choices...)
		if !slices.Contains(choices, known) {
			break
		}
		if !slices.Contains(events, string(known)) {
			events = append(events, string(known))
		}
	}
	return events
}

// Created is a new subscription.
type Created struct {
	Webhook
	// Secret is set, this once, if mailkeep has made it up.
	Secret string `json:"secret,omitempty"`
}

// Create subscribes a URL, to all events unless in names some.
func (s *Service) Create(ctx context.Context, actor access.Actor, in Input) (Created, error) {
	if err := actor.MayWrite(); err != nil {
		return Created{}, err
	}
	now := s.Now()
	w, err := in.applyTo(store.Webhook{
		Secret: strings.ToLower(rand.Text()), Events: []string{event.All}, Format: JSON, Status: true,
		CreatedAt: model.At(now), UpdatedAt: model.At(now),
	})
	if err != nil {
		return Created{}, err
	}
	err = s.DB.Tx(ctx, func(tx *store.Store) error {
		w.ID = 0
		if err := tx.Webhooks.Save(ctx, &w); err != nil {
			return err
		}
		return actor.Audit(ctx, tx, now, access.Change{Action: "create", Object: "webhook", ID: w.ID, Details: shown(w)})
	})
	created := Created{Webhook: shown(w)}
	if in.Secret.Value == "" && w.Format != Slack {
		created.Secret = w.Secret
	}
	return created, err
}

// Update changes the fields that in gives. Deliveries that are still pending go
// to the new URL, under the new secret.
func (s *Service) Update(ctx context.Context, actor access.Actor, id int64, in Input) (updated Webhook, err error) {
	type details struct {
		access.Update[Webhook]
		URLChanged    bool `json:"url_changed"`
		SecretChanged bool `json:"secret_changed"`
	}
	err = s.change(ctx, actor, id, func(tx *store.Store, before store.Webhook) (access.Change, error) {
		after, err := in.applyTo(before)
		if err != nil {
			return access.Change{}, err
		}
		after.UpdatedAt = model.At(s.Now())
		updated = shown(after)
		edit := details{access.Update[Webhook]{Before: shown(before), After: updated}, before.URL != after.URL, before.Secret != after.Secret}
		return access.Change{Action: "update", Details: edit}, tx.Webhooks.Save(ctx, &after)
	})
	s.Outbox.Resume() // the change may have mended the receiver
	return updated, err
}

// Delete ends a subscription. Its pending deliveries fail.
func (s *Service) Delete(ctx context.Context, actor access.Actor, id int64) error {
	return s.change(ctx, actor, id, func(tx *store.Store, w store.Webhook) (access.Change, error) {
		return access.Change{Action: "delete", Details: shown(w)}, tx.Webhooks.Remove(ctx, id)
	})
}

// Test sends the event "test" at once, even to a subscription that is turned
// off, and returns how that went. It is not tried again.
func (s *Service) Test(ctx context.Context, actor access.Actor, id int64) (Delivery, error) {
	err := s.change(ctx, actor, id, func(_ *store.Store, w store.Webhook) (access.Change, error) {
		return access.Change{Action: "test", Details: shown(w)}, nil
	})
	if err != nil {
		return Delivery{}, err
	}
	type data struct {
		Message string `json:"message"`
	}
	test := event.Event{ID: rand.Text(), Name: testEvent, CreatedAt: s.Now(), Data: data{"This is a test delivery from mailkeep."}}
	deliveryID, err := s.Outbox.TryOnce(ctx, test.Item(id))
	if err != nil {
		return Delivery{}, err
	}
	return s.Delivery(ctx, deliveryID)
}

// change runs and audits an operation on an existing subscription.
func (s *Service) change(ctx context.Context, actor access.Actor, id int64, work func(*store.Store, store.Webhook) (access.Change, error)) error {
	if err := actor.MayWrite(); err != nil {
		return err
	}
	return s.DB.Webhooks.Change(ctx, func(tx *store.Store) error {
		w, err := tx.Webhooks.Get(ctx, id)
		if err != nil {
			return err
		}
		change, err := work(tx, w)
		if err != nil {
			return err
		}
		change.Object, change.ID = "webhook", id
		return actor.Audit(ctx, tx, s.Now(), change)
	})
}

// Get returns one subscription.
func (s *Service) Get(ctx context.Context, id int64) (Webhook, error) {
	w, err := s.DB.Webhooks.Get(ctx, id)
	return shown(w), err
}

// List lists subscriptions, newest first. A search finds only what is shown.
func (s *Service) List(ctx context.Context, q input.Search, page store.Page) (store.Listing[Webhook], error) {
	stored, err := s.DB.Webhooks.List(ctx)
	found := []Webhook{}
	for _, row := range stored {
		w := shown(row)
		if strings.Contains(strings.ToLower(w.Name+"\n"+w.URL+"\n"+strings.Join(w.Events, "\n")), strings.ToLower(q.Text())) {
			found = append(found, w)
		}
	}
	return store.Slice(found, page), err
}
