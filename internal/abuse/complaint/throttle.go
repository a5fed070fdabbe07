package complaint

import (
	"context"
	"errors"
	"fmt"
	"slices"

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
	if c.Observed {
		return s.wouldThrottle(ctx, tx, c)
	}
	// The count is taken under the lock on rules, which a reset holds too.
	err = tx.Rules.Change(ctx, model.At(now), func(tx *store.RuleTx) error {
		if _, err := tx.Rules.Throttle(ctx, c.Login); !errors.Is(err, store.ErrNotFound) {
			return err
		}
		strikes, err := tx.Complaints.Strikes(ctx, c.Login, model.At(now.Add(-cfg.Window)), false)
		if err != nil {
			return err
		}
		ids := independent(strikes)
		if len(ids) < cfg.ThrottleAfter {
			return nil
		}
		reason = s.explain(c.Login, "is", len(ids))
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

// wouldThrottle is throttleIfDue in observe mode. It tells the operator, once, and changes no rule.
func (s *Service) wouldThrottle(ctx context.Context, tx *store.Store, c store.Complaint) (reason string, err error) {
	cfg := s.Config.Complaints
	strikes, err := tx.Complaints.Strikes(ctx, c.Login, model.At(s.Now().Add(-cfg.Window)), true)
	if err != nil {
		return "", err
	}
	with := len(independent(strikes))
	without := len(independent(slices.DeleteFunc(strikes, func(strike store.Strike) bool { return strike.ComplaintID == c.ID })))
	if with < cfg.ThrottleAfter || without >= cfg.ThrottleAfter {
		return "", nil
	}
	reason = s.explain(c.Login, "would be", with)
	s.Log.Warn("a login would be throttled in enforce mode", "login", c.Login, "complaints", with)
	change := access.Change{Action: "observe", Object: "complaint", ID: c.ID, Details: map[string]string{"login": c.Login, "reason": reason}}
	return reason, access.Local("mailkeep").Audit(ctx, tx, s.Now(), change)
}

func (s *Service) explain(login, verb string, messages int) string {
	cfg := s.Config.Complaints
	effect := fmt.Sprintf("throttled to %d messages an hour", cfg.ThrottlePerHour)
	if cfg.Suspend {
		effect = "suspended"
	}
	cause := fmt.Sprintf("%d of its messages, to different recipients, drew complaints", messages)
	if messages == 1 {
		cause = "one of its messages drew a complaint"
	}
	return fmt.Sprintf("The login %s %s %s: %s within %s.", login, verb, effect, cause, config.FormatDuration(cfg.Window))
}

// eventID names an event after the complaint that caused it.
func eventID(what string, c store.Complaint) string {
	return fmt.Sprintf("%s-%d-%.16s", what, c.ID, c.Fingerprint)
}
