package complaint

import (
	"context"
	"errors"
	"fmt"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// throttleIfDue throttles the login of c if c is one complaint too many, and
// then returns the reason.
func (s *Service) throttleIfDue(ctx context.Context, tx *store.Store, c store.Complaint) (reason string, err error) {
	cfg, now := s.Config.Complaints, s.Now()
	if !c.Counted || cfg.ThrottleAfter == 0 {
		return "", nil
	}
	// The count is taken under the lock on rules, which a reset holds too.
	err = tx.Rules.Change(ctx, model.At(now), func(tx *store.RuleTx) error {
		if _, err := tx.Rules.Throttle(ctx, c.Login); !errors.Is(err, store.ErrNotFound) {
			return err
		}
		strikes, err := tx.Complaints.Strikes(ctx, c.Login, model.At(now.Add(-cfg.Window)))
		if err != nil {
			return err
		}
		ids := independent(strikes)
		if len(ids) < cfg.ThrottleAfter {
			return nil
		}
		reason = s.explain(c.Login, len(ids))
		throttle := model.Throttle{
			Login: c.Login, PerHour: cfg.ThrottlePerHour, Suspended: model.Flag(cfg.Suspend),
			Reason: reason, Complaints: ids, CreatedAt: model.At(now),
		}
		if err := tx.SaveThrottle(ctx, &throttle); err != nil {
			return err
		}
		throttled := event.Event{ID: eventID("throttle", c), Name: event.SenderThrottled, CreatedAt: now, Data: throttle}
		if err := event.Publish(ctx, tx.Store, now, throttled); err != nil {
			return err
		}
		return access.Local("mailkeep").Audit(ctx, tx.Store, now, access.Change{Action: "create", Object: "throttle", ID: throttle.ID, Details: throttle})
	})
	return reason, err
}

func (s *Service) explain(login string, messages int) string {
	cfg := s.Config.Complaints
	effect := fmt.Sprintf("throttled to %d messages an hour", cfg.ThrottlePerHour)
	if cfg.Suspend {
		effect = "suspended"
	}
	cause := fmt.Sprintf("%d of its messages, to different recipients, drew complaints", messages)
	if messages == 1 {
		cause = "one of its messages drew a complaint"
	}
	return fmt.Sprintf("The login %s is %s: %s within %s.", login, effect, cause, config.FormatDuration(cfg.Window))
}

// eventID names an event after the complaint that caused it.
func eventID(what string, c store.Complaint) string {
	return fmt.Sprintf("%s-%d-%.16s", what, c.ID, c.Fingerprint)
}
