package complaint

import (
	"context"
	"fmt"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/abuse/throttle"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// file puts the incident of c on its ticket, and throttles the sender if c is one complaint too many.
func (s *Service) file(ctx context.Context, tx *store.Store, c store.Complaint, incident desk.Incident) (err error) {
	throttled := false
	switch {
	case !bool(c.Counted) || !c.SentBy().IsKnown() || s.Config.Complaints.ThrottleAfter == 0:
	case bool(c.Observed):
		incident.Note, err = s.wouldThrottle(ctx, tx, c)
	default:
		throttled, err = s.throttleIfDue(ctx, tx, c, incident)
	}
	if err != nil || throttled {
		return err
	}
	return s.Desk.Submit(ctx, tx, incident)
}

// throttleIfDue reports whether it throttled the sender of c, which files the incident too.
func (s *Service) throttleIfDue(ctx context.Context, tx *store.Store, c store.Complaint, incident desk.Incident) (throttled bool, err error) {
	cfg, now := s.Config.Complaints, s.Now()
	// The count is taken under the lock on rules, which a reset holds too.
	err = tx.Rules.Change(ctx, model.At(now), func(tx *store.RuleTx) error {
		strikes, err := tx.Complaints.Strikes(ctx, c.SentBy().Key, s.spellings(c.SentBy()), model.At(now.Add(-cfg.Window)), false)
		if err != nil {
			return err
		}
		ids := independent(strikes)
		if len(ids) < cfg.ThrottleAfter {
			return nil
		}
		order := throttle.Order{Throttle: s.throttleOf(c.SentBy()), Incident: &incident, EventID: eventID("throttle", c)}
		order.Reason, order.Complaints = s.explain(c.SentBy(), "is", len(ids)), ids
		imposer := throttle.Imposer{Desk: s.Desk, Site: site.New(s.Config.Site), Now: s.Now}
		_, throttled, err = imposer.Impose(ctx, tx, access.Local("mailkeep"), order)
		return err
	})
	return throttled, err
}

func (s *Service) spellings(sender model.Sender) []string {
	if sender.Key == model.LoginKey {
		return s.login(sender.Value).Spellings
	}
	return []string{sender.Value}
}

func (s *Service) throttleOf(sender model.Sender) model.Throttle {
	cfg := s.Config.Complaints
	return model.Throttle{Key: sender.Key, Value: sender.Value, Cause: model.ByComplaints, PerHour: cfg.ThrottlePerHour, Suspended: model.Flag(cfg.Suspend)}
}

func (s *Service) explain(sender model.Sender, verb string, messages int) string {
	cfg := s.Config.Complaints
	effect := throttle.Effect(s.throttleOf(sender))
	cause := fmt.Sprintf("%d of its messages, to different recipients, drew complaints", messages)
	if messages == 1 {
		cause = "one of its messages drew a complaint"
	}
	return fmt.Sprintf("The %s %s %s: %s within %s.", sender, verb, effect, cause, config.FormatDuration(cfg.Window))
}

// eventID names an event after the complaint that caused it.
func eventID(what string, c store.Complaint) string {
	return fmt.Sprintf("%s-%d-%.16s", what, c.ID, c.Fingerprint)
}
