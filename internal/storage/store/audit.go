package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// AuditEntry tells who changed what.
type AuditEntry struct {
	ID        int64          `db:"id,readonly" json:"id"`
	Actor     string         `db:"actor" json:"actor"`
	TokenID   int64          `db:"token_id" json:"token_id"`
	Address   string         `db:"address" json:"ip_address"`
	Action    string         `db:"action" json:"action"`
	Object    string         `db:"object" json:"object"`
	ObjectID  int64          `db:"object_id" json:"object_id"`
	Details   model.Document `db:"details" json:"details"`
	CreatedAt model.Time     `db:"created_at" json:"created_at"`
}

// AuditFilter narrows a listing. Empty fields are left out.
type AuditFilter struct {
	Search, Actor, Action, Object string
	From, Until                   model.Time
}

// List lists the audit log, newest first.
func (s AuditStore) List(ctx context.Context, f AuditFilter, page Page) (Listing[AuditEntry], error) {
	w := s.where().contains(f.Search, "actor", "action", "object", "details").
		equal("actor", f.Actor).equal("action", f.Action).equal("object", f.Object).between("created_at", f.From, f.Until)
	return list[AuditEntry](ctx, s, "audit", w, newestFirst, page)
}

// Add appends to the audit log.
func (s AuditStore) Add(ctx context.Context, e AuditEntry) error {
	_, err := s.insert(ctx, "audit", e)
	return err
}

// Prune removes a batch of old entries and returns their number.
func (s AuditStore) Prune(ctx context.Context, before model.Time) (int, error) {
	return prune[int64](ctx, s, "audit", "id", before)
}
