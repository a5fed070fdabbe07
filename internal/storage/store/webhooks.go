package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Webhook is a subscription to events. Its URL may be as secret as its secret.
type Webhook struct {
	ID        int64              `db:"id,readonly"`
	Name      string             `db:"name"`
	URL       string             `db:"url" json:"-"`
	Secret    string             `db:"secret" json:"-"`
	Events    model.List[string] `db:"events"`
	Format    string             `db:"format"`
	Status    model.Flag         `db:"status"`
	CreatedAt model.Time         `db:"created_at"`
	UpdatedAt model.Time         `db:"updated_at"`
}

// List returns all subscriptions, newest first.
func (s WebhookStore) List(ctx context.Context) ([]Webhook, error) {
	return all[Webhook](ctx, s, "SELECT * FROM webhooks ORDER BY "+newestFirst)
}

// Get returns one subscription.
func (s WebhookStore) Get(ctx context.Context, id int64) (Webhook, error) {
	return byID[Webhook](ctx, s, "webhooks", id)
}

// Change runs work like Tx, as the only editor of subscriptions.
func (s WebhookStore) Change(ctx context.Context, work func(tx *Store) error) error {
	return s.locked(ctx, webhookLock, work)
}

// Save adds or updates a subscription.
func (s WebhookStore) Save(ctx context.Context, w *Webhook) error {
	return s.save(ctx, "webhooks", &w.ID, w)
}

// Remove deletes a subscription.
func (s WebhookStore) Remove(ctx context.Context, id int64) error {
	return s.remove(ctx, "webhooks", id)
}
