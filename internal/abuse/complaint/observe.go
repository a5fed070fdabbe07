package complaint

import (
	"context"
	"slices"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/stats"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// wouldThrottle is throttleIfDue in observe mode. It tells the operator, once, and changes no rule.
func (s *Service) wouldThrottle(ctx context.Context, tx *store.Store, c store.Complaint) (reason string, err error) {
	cfg := s.Config.Complaints
	sender := c.SentBy()
	strikes, err := tx.Complaints.Strikes(ctx, sender.Key, s.spellings(sender), model.At(s.Now().Add(-cfg.Window)), true)
	if err != nil {
		return "", err
	}
	with := len(independent(strikes))
	without := len(independent(slices.DeleteFunc(strikes, func(strike store.Strike) bool { return strike.ComplaintID == c.ID })))
	if with < cfg.ThrottleAfter || without >= cfg.ThrottleAfter {
		return "", nil
	}
	reason = s.explain(sender, "would be", with)
	s.Log.Warn("a sender would be throttled in enforce mode", sender.Key, sender.Value, "complaints", with)
	change := access.Change{Action: "observe", Object: "complaint", ID: c.ID, Details: map[string]string{sender.Key: sender.Value, "reason": reason}}
	return reason, access.Local("mailkeep").Audit(ctx, tx, s.Now(), change)
}

// WouldBeThrottled lists the logins that only observe mode spares now, those with the most complaints first.
func (s *Service) WouldBeThrottled(ctx context.Context) (spared []stats.SparedLogin, _ error) {
	const mostLogins = 100
	cfg := s.Config.Complaints
	if s.Config.Mode != model.Observe || cfg.ThrottleAfter == 0 {
		return nil, nil
	}
	since := model.At(s.Now().Add(-cfg.Window))
	logins, err := s.DB.Complaints.ObservedLogins(ctx, since, cfg.ThrottleAfter, mostLogins)
	if err != nil {
		return nil, err
	}
	for _, login := range logins {
		sender := model.Sender{Key: model.LoginKey, Value: login}
		strikes, err := s.DB.Complaints.Strikes(ctx, sender.Key, s.spellings(sender), since, true)
		if err != nil {
			return nil, err
		}
		if ids := independent(strikes); len(ids) >= cfg.ThrottleAfter {
			spared = append(spared, stats.SparedLogin{Login: login, Reason: s.explain(sender, "would be", len(ids)), Complaints: ids})
		}
	}
	return spared, nil
}
