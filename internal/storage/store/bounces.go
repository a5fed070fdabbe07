package store

import (
	"context"
	"errors"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// OfBounce returns the send record of a message that has bounced on a node. The trace outlasts an
// after-queue filter, which changes the queue id. The queue id is there even if the headers are cut off.
func (s SendStore) OfBounce(ctx context.Context, node string, b model.Bounce) (model.Send, error) {
	send, err := s.ByTrace(ctx, model.Clip(b.Trace, 40))
	if !errors.Is(err, ErrNotFound) || b.QueueID == "" {
		return send, err
	}
	return one[model.Send](ctx, s, "SELECT * FROM sends WHERE queue_id = ? AND node = ? ORDER BY id DESC LIMIT 1", model.Clip(b.QueueID, 64), node)
}

const bounceCounter = "bounces seen"

// NoteBounce notes that Postfix shows its bounces to the milter.
func (s ConductStore) NoteBounce(ctx context.Context) error {
	_, err := CounterStore(s).Raise(ctx, bounceCounter)
	return err
}

// SeesBounces reports whether NoteBounce was ever called.
func (s ConductStore) SeesBounces(ctx context.Context) (bool, error) {
	n, err := CounterStore(s).Get(ctx, bounceCounter)
	return n > 0, err
}

// LacksUIDs reports whether the latest mail of a local program came without its uid.
func (s SendStore) LacksUIDs(ctx context.Context) (bool, error) {
	last, err := all[int64](ctx, s, "SELECT id FROM sends WHERE program = ? ORDER BY id DESC LIMIT 1", model.UnknownProgram)
	if err != nil || len(last) == 0 {
		return false, err
	}
	later, err := all[int64](ctx, s, "SELECT id FROM sends WHERE id > ? AND program > '' LIMIT 1", last[0])
	return len(later) == 0, err
}
