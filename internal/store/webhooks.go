package store

import "context"

// Webhook is a subscription to events. Its URL may be as secret as its secret.
type Webhook struct {
	ID        int64        `db:"id,readonly"`
	Name      string       `db:"name"`
	URL       string       `db:"url" json:"-"`
	Secret    string       `db:"secret" json:"-"`
	Events    List[string] `db:"events"`
	Format    string       `db:"format"`
	Status    Flag         `db:"status"`
	CreatedAt Time         `db:"created_at"`
	UpdatedAt Time         `db:"updated_at"`
}

// Webhooks returns all subscriptions, newest first.
func (s *Store) Webhooks(ctx context.Context) ([]Webhook, error) {
	return all[Webhook](ctx, s, "SELECT * FROM webhooks ORDER BY "+newestFirst)
}

// Webhook returns one subscription.
func (s *Store) Webhook(ctx context.Context, id int64) (Webhook, error) {
	return byID[Webhook](ctx, s, "webhooks", id)
}

// ChangeWebhooks runs work like Tx, as the only editor of subscriptions.
func (s *Store) ChangeWebhooks(ctx context.Context, work func(tx *Store) error) error {
	return s.locked(ctx, webhookLock, work)
}

// SaveWebhook adds or updates a subscription.
func (s *Store) SaveWebhook(ctx context.Context, w *Webhook) error {
	return s.save(ctx, "webhooks", &w.ID, w)
}

// RemoveWebhook deletes a subscription.
func (s *Store) RemoveWebhook(ctx context.Context, id int64) error {
	return s.remove(ctx, "webhooks", id)
}
