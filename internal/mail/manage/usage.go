package manage

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Subject names one value of a limit's key, such as one login.
type Subject struct {
	Key   input.Field[string] `field:"key"`
	Value input.Field[string] `field:"value"`
}

// parse leaves what was not given empty.
func (s Subject) parse() (key, value string, err error) {
	if key, err = optionalKey(s.Key.Value); err != nil || key == "" || s.Value.Value == "" {
		return key, s.Value.Value, err
	}
	if value, err = sendlimit.ParseValue(key, s.Value.Value); err != nil {
		return "", "", input.Invalid("value", "value does not suit the key %s: %v", key, err)
	}
	return key, value, nil
}

// UsageQuery filters a listing of usage.
type UsageQuery struct {
	input.Search
	Subject
	MinPercent input.Field[int]  `field:"min_percent"`
	Throttled  input.Field[bool] `field:"throttled"`
}

// Usage lists who is throttled, and then who is over or nearest to a limit.
func (s *Service) Usage(ctx context.Context, q UsageQuery, page store.Page) (store.Listing[sendlimit.Usage], error) {
	key, value, err := q.parse()
	if err != nil {
		return store.Listing[sendlimit.Usage]{}, err
	}
	search := strings.ToLower(q.Text())
	rows := slices.DeleteFunc(s.Rules.Current().Quotas.Usage(ctx, s.Limiter), func(u sendlimit.Usage) bool {
		return key != "" && u.Key != key ||
			value != "" && !strings.EqualFold(u.Value, value) ||
			!strings.Contains(strings.ToLower(u.Value), search) ||
			u.Percent < q.MinPercent.Value && !bool(u.Over) ||
			u.Throttled != flag(q.Throttled, u.Throttled)
	})
	return store.Slice(rows, page), nil
}

// ResetUsage forgets what a subject has sent, and lifts a login's throttle.
func (s *Service) ResetUsage(ctx context.Context, actor access.Actor, subject Subject) error {
	key, value, err := subject.parse()
	switch {
	case err != nil:
		return err
	case key == "":
		return input.Invalid("key", "key is required")
	case value == "":
		return input.Invalid("value", "value is required")
	}
	type details struct {
		Key      string `json:"key"`
		Value    string `json:"value"`
		Released bool   `json:"released"`
	}
	err = s.ChangeRules(ctx, actor, func(tx *store.RuleTx) (err error) {
		reset := details{Key: key, Value: value}
		if key == sendlimit.Login {
			if reset.Released, err = s.release(ctx, tx, value); err != nil {
				return err
			}
		}
		return actor.Audit(ctx, tx.Store, s.Now(), access.Change{Action: "reset", Object: "usage", Details: reset})
	})
	if err != nil {
		return err
	}
	if err := sendlimit.Reset(ctx, s.Limiter, key, value); err != nil {
		s.Log.Warn("usage is reset on this node only", "error", err)
	}
	return nil
}

// release starts a login's count of complaints afresh, lifts its throttle, and
// reports whether it had one.
func (s *Service) release(ctx context.Context, tx *store.RuleTx, login string) (bool, error) {
	if err := tx.ForgiveComplaints(ctx, login); err != nil {
		return false, err
	}
	throttle, err := tx.Rules.Throttle(ctx, login)
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	return true, tx.RemoveRule(ctx, model.ThrottleRules, throttle.ID)
}
