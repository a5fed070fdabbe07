package access

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// AuditLog reads what Actor.Audit has written.
type AuditLog struct{ Entries store.AuditStore }

// AuditQuery filters the audit log.
type AuditQuery struct {
	input.Search
	input.Period
	Actor  input.Field[string] `field:"actor"`
	Action input.Field[string] `field:"action"`
	Object input.Field[string] `field:"object"`
}

// List lists the audit log, newest first.
func (l AuditLog) List(ctx context.Context, q AuditQuery, page store.Page) (store.Listing[store.AuditEntry], error) {
	from, until := q.Bounds()
	return l.Entries.List(ctx, store.AuditFilter{
		Search: q.Text(), Actor: q.Actor.Value, Action: q.Action.Value, Object: q.Object.Value,
		From: model.At(from), Until: model.At(until),
	}, page)
}
