package recorder

import (
	"context"
	"errors"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	alarmKind  = "alarm"
	bounceKind = "bounce"
)

// Watcher acts on what is learned of own senders' conduct. It may hear of the same thing twice.
type Watcher interface {
	// Alarm throttles a sender. Intake.Committed follows its transaction.
	Alarm(ctx context.Context, tx *store.Store, a conduct.Alarm) error
	// Bounced counts a bounce against the sender of a message.
	Bounced(model.Send, model.Bounce)
}

// Alarm records that a sender has set off a signal.
func (rec *Recorder) Alarm(a conduct.Alarm) { rec.append(alarmKind, a) }

// Bounce records a bounce. It follows its message through the journal, and so finds the send record stored.
func (rec *Recorder) Bounce(b model.Bounce) { rec.append(bounceKind, b) }

func (rec *Recorder) storeConduct(ctx context.Context, tx *store.Store, b batch) error {
	for _, alarm := range b.alarms {
		if err := rec.Watcher.Alarm(ctx, tx, alarm); err != nil {
			return err
		}
	}
	if len(b.bounces) == 0 {
		return nil
	}
	for _, bounce := range b.bounces {
		if len(bounce.Unknown) == 0 {
			continue
		}
		send, err := tx.Sends.OfBounce(ctx, rec.Node, bounce)
		if err == nil {
			rec.Watcher.Bounced(send, bounce)
		} else if !errors.Is(err, store.ErrNotFound) { // such as a stranger's mail
			return err
		}
	}
	return tx.Conduct.NoteBounce(ctx)
}
