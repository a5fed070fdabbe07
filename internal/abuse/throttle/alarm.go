package throttle

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Alarm throttles a sender who has set off a conduct signal. An alarm in shadow or
// in observe mode only leaves an audit entry. The caller syncs the rules once tx is committed.
func (i Imposer) Alarm(ctx context.Context, tx *store.Store, a conduct.Alarm) error {
	actor, now := access.Local("mailkeep"), i.Now()
	if !a.Stops() {
		details := struct {
			model.Sender
			Cause  string `json:"cause"`
			Reason string `json:"reason"`
		}{a.Sender, a.Signal, a.Reason()}
		return actor.Audit(ctx, tx, now, access.Change{Action: "observe", Object: "signal", ID: a.SignalID, Details: details})
	}
	return tx.Rules.Change(ctx, model.At(now), func(tx *store.RuleTx) error {
		// The operator may have been quicker than the journal.
		if released, err := conduct.IsReleased(ctx, tx.Store, a); err != nil || released {
			return err
		}
		t := model.Throttle{Key: a.Sender.Key, Value: a.Sender.Value, Cause: a.Signal, Reason: a.Reason(), ExpiresAt: model.At(a.Until)}
		_, _, err := i.Impose(ctx, tx, actor, Order{Throttle: t})
		return err
	})
}
