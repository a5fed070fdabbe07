// Package usage shows and resets what senders have used of their limits.
package usage

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/ratelimit"
)

// Service reads and resets the counters.
type Service struct {
	// A command has no Live and no Limiter. Its Reset leaves the limits' counters as they are.
	Live    *liverules.Live
	Limiter *ratelimit.Limiter
	Site    *site.Site
	// Rules lifts throttles.
	Rules *manage.Service
	// SyncConduct, if set, brings this node's copy of the senders' records in step with the database.
	SyncConduct func(context.Context)
	Now         func() time.Time
	Log         *slog.Logger
}

// Subject names one value of a limit's key, such as one login.
type Subject struct {
	Key   input.Field[string] `field:"key"`
	Value input.Field[string] `field:"value"`
}

// parse leaves what was not given empty.
func (s Subject) parse() (key, value string, err error) {
	if key, err = manage.OptionalKey(s.Key.Value); err != nil || key == "" || s.Value.Value == "" {
		return key, s.Value.Value, err
	}
	if value, err = sendlimit.ParseValue(key, s.Value.Value); err != nil {
		return "", "", input.Invalid("value", "value does not suit the key %s: %v", key, err)
	}
	return key, value, nil
}

// Query filters a listing of usage.
type Query struct {
	input.Search
	Subject
	MinPercent input.Field[int]  `field:"min_percent"`
	Throttled  input.Field[bool] `field:"throttled"`
}

// List lists who is throttled, and then who is over or nearest to a limit.
func (s *Service) List(ctx context.Context, q Query, page store.Page) (store.Listing[sendlimit.Usage], error) {
	key, value, err := q.parse()
	if err != nil {
		return store.Listing[sendlimit.Usage]{}, err
	}
	search, spellings := strings.ToLower(q.Text()), sendlimit.Spellings(s.Site, key, value)
	rows := slices.DeleteFunc(s.Live.Current().Quotas.Usage(ctx, s.Site, s.Limiter, s.Now()), func(u sendlimit.Usage) bool {
		return key != "" && u.Key != key ||
			value != "" && !strings.EqualFold(u.Value, value) && !slices.Contains(spellings, u.Value) ||
			!strings.Contains(strings.ToLower(u.Value), search) ||
			u.Percent < q.MinPercent.Value && !bool(u.Over) ||
			q.Throttled.IsSet() && bool(u.Throttled) != q.Throttled.Value
	})
	return store.Slice(rows, page), nil
}

// Reset forgets what a subject has sent, and lifts its throttles. It reports
// whether there was anything to reset, and warns if not.
func (s *Service) Reset(ctx context.Context, actor access.Actor, subject Subject) (changed bool, err error) {
	key, value, err := subject.parse()
	switch {
	case err != nil:
		return false, err
	case key == "":
		return false, input.Invalid("key", "key is required")
	case value == "":
		return false, input.Invalid("value", "value is required")
	}
	spellings := sendlimit.Spellings(s.Site, key, value)
	counted := s.Limiter != nil && slices.ContainsFunc(s.Live.Current().Quotas.Usage(ctx, s.Site, s.Limiter, s.Now()), func(u sendlimit.Usage) bool {
		return u.Key == key && slices.Contains(spellings, u.Value)
	})
	type details struct {
		Key      string `json:"key"`
		Value    string `json:"value"`
		Released bool   `json:"released"`
	}
	if s.SyncConduct != nil && sendlimit.IsSenderKey(key) {
		s.SyncConduct(ctx)
		defer s.SyncConduct(ctx)
	}
	var done conduct.Released
	err = s.Rules.ChangeRules(ctx, actor, func(tx *store.RuleTx) (err error) {
		reset := details{Key: key, Value: sendlimit.Shown(key, value)}
		if sendlimit.IsSenderKey(key) {
			if done, reset.Released, err = s.release(ctx, tx, key, spellings); err != nil {
				return err
			}
		}
		if changed = counted || reset.Released || done.Changed; !changed {
			return nil
		}
		return actor.Audit(ctx, tx.Store, s.Now(), access.Change{Action: "reset", Object: "usage", Details: reset})
	})
	if err != nil {
		return false, err
	}
	if !changed {
		warning.Add(ctx, "Nothing was done: the %s %.200q has no usage to reset and no throttle to lift.", key, value)
	}
	if done.Pardoned {
		warning.Add(ctx, "The message that it was stopped for passes when it is sent again, to the same recipients. For more such mail, give it a limit of its own.")
	}
	if s.Limiter == nil {
		return changed, nil
	}
	// Also without usage: a limit that is turned off may have left a counter.
	if err := sendlimit.Reset(ctx, s.Site, s.Limiter, key, value); err != nil {
		s.Log.Warn("usage is reset on this node only", "error", err)
		warning.Add(ctx, "Redis did not answer, so the count that the nodes share is not reset. Try again when it is back.")
	}
	return changed, nil
}

// release lifts the throttles of a sender, under each of its spellings, and starts
// the counts of its complaints and its conduct afresh. done.Changed is whether it had any.
func (s *Service) release(ctx context.Context, tx *store.RuleTx, key string, spellings []string) (done conduct.Released, lifted bool, err error) {
	throttles, err := tx.Rules.ThrottlesOf(ctx, key, spellings)
	if err != nil {
		return done, false, err
	}
	for _, throttle := range throttles {
		if err := tx.RemoveRule(ctx, model.ThrottleRules, throttle.ID); err != nil {
			return done, false, err
		}
		lifted = lifted || throttle.InForce(s.Now())
	}
	var sender model.Sender // the last spelling is the canonical one
	var forgiven int64
	for _, spelling := range spellings {
		sender = model.Sender{Key: key, Value: spelling}
		n, err := tx.ForgiveComplaints(ctx, sender)
		if err != nil {
			return done, false, err
		}
		forgiven += n
	}
	done, err = conduct.Release(ctx, tx.Store, sender, s.Now())
	done.Changed = done.Changed || forgiven > 0
	return done, lifted, err
}

// IsExempt reports whether no limit counts a sender's mail to the outside.
func (s *Service) IsExempt(sender model.Sender) bool {
	return s.Live.Current().Quotas.Exempts(s.Site, sender)
}
