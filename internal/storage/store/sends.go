package store

import (
	"context"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Record writes the send records that are not stored yet.
func (s SendStore) Record(ctx context.Context, sends []model.Send) error {
	traces := make([]string, len(sends))
	for i, send := range sends {
		traces[i] = send.Trace
	}
	stored, err := byKeys[model.Send](ctx, s, "sends", "trace", traces)
	if err != nil {
		return err
	}
	known := map[string]bool{}
	for _, send := range stored {
		known[send.Trace] = true
	}
	fresh := slices.DeleteFunc(slices.Clone(sends), func(send model.Send) bool { return known[send.Trace] })
	if err := insertAll(ctx, s, "sends", fresh); err != nil {
		return err
	}
	return s.countSends(ctx, fresh)
}

// ByTrace returns the send record with this trace.
func (s SendStore) ByTrace(ctx context.Context, trace string) (model.Send, error) {
	return one[model.Send](ctx, s, "SELECT * FROM sends WHERE trace = ?", trace)
}

// Prune removes a batch of old send records and returns their number.
func (s SendStore) Prune(ctx context.Context, before model.Time) (int, error) {
	return prune[int64](ctx, s, "sends", "id", before)
}
