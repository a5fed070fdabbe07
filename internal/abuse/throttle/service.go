package throttle

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Service is the operator's operations on throttles.
type Service struct {
	Imposer
	DB    *store.Store
	Rules *manage.Service
	Usage *usage.Service
}

// Who names an own sender. The key is login unless it is given.
type Who struct {
	Key   input.Field[string]       `field:"key"`
	Value input.Field[input.Scalar] `field:"value"`
}

// WhoIs returns the input that names a sender.
func WhoIs(sender model.Sender) Who {
	return Who{Key: input.Of(sender.Key), Value: input.Of(input.Scalar(sender.Value))}
}

func (w Who) key(problems *input.Problems) string {
	return input.Choice(problems, "key", w.Key, model.LoginKey, model.ProgramKey, model.IPKey)
}

// Sender returns the one spelling of the sender that the input names.
func (s *Service) Sender(who Who) (model.Sender, error) {
	var problems input.Problems
	sender := s.sender(&problems, who)
	return sender, problems.Err()
}

func (s *Service) sender(problems *input.Problems, who Who) model.Sender {
	sender := model.Sender{Key: cmp.Or(who.key(problems), model.LoginKey)}
	problems.RequiredLine("value", input.Of(string(who.Value.Value)), model.AddressSize, &sender.Value)
	if problems.Err() != nil {
		return sender
	}
	value, err := sendlimit.ParseValue(sender.Key, sender.Value)
	if sender.Value = value; err != nil {
		problems.Refuse("value", "does not suit the key %s: %v", sender.Key, err)
	}
	return sendlimit.Canonical(s.Site, sender)
}

// Query filters the listing.
type Query struct {
	input.Search
	Who
	Action input.Field[model.ThrottleAction] `field:"action"`
	Cause  input.Field[string]               `field:"cause"`
}

// List lists the throttles in force, newest first.
func (s *Service) List(ctx context.Context, q Query, page store.Page) (none store.Listing[model.Throttle], err error) {
	var problems input.Problems
	wanted := model.Sender{Key: q.key(&problems)}
	if q.Value.Value != "" {
		wanted = s.sender(&problems, q.Who)
	}
	action := input.Choice(&problems, "action", q.Action, model.Slow, model.Suspend)
	if err := problems.Err(); err != nil {
		return none, err
	}
	throttles, err := s.DB.Rules.Throttles(ctx)
	search := strings.ToLower(q.Text())
	return store.Slice(slices.DeleteFunc(throttles, func(t model.Throttle) bool {
		return s.hasEnded(t) ||
			wanted.Key != "" && t.Key != wanted.Key ||
			wanted.Value != "" && sendlimit.Canonical(s.Site, t.Sender()) != wanted ||
			action != "" && t.Action != action ||
			q.Cause.Value != "" && !strings.EqualFold(t.Cause, q.Cause.Value) ||
			!strings.Contains(strings.ToLower(t.Value+"\n"+t.Reason), search)
	}), page), err
}

// Get returns a throttle that is in force.
func (s *Service) Get(ctx context.Context, id int64) (model.Throttle, error) {
	t, err := s.DB.Rules.Throttle(ctx, id)
	if err == nil && s.hasEnded(t) {
		return model.Throttle{}, store.ErrNotFound
	}
	return t, err
}

// of returns the throttles that hold a sender, the strictest first.
func (s *Service) of(ctx context.Context, sender model.Sender) ([]model.Throttle, error) {
	throttles, err := s.DB.Rules.ThrottlesOf(ctx, sender.Key, sendlimit.Spellings(s.Site, sender.Key, sender.Value))
	throttles = slices.DeleteFunc(throttles, s.hasEnded)
	slices.SortStableFunc(throttles, func(a, b model.Throttle) int {
		switch {
		case a.Stricter(b):
			return -1
		case b.Stricter(a):
			return 1
		}
		return 0
	})
	return throttles, err
}

func (s *Service) hasEnded(t model.Throttle) bool { return !t.InForce(s.Now()) }

// Input is an operator's order.
type Input struct {
	Who
	Action    input.Field[model.ThrottleAction] `field:"action"`
	PerHour   input.Field[int]                  `field:"per_hour"`
	Reason    input.Field[string]               `field:"reason"`
	ExpiresAt input.Field[time.Time]            `field:"expires_at"`
}

func (s *Service) parse(in Input) (model.Throttle, error) {
	const maxPerHour = 1_000_000
	var problems input.Problems
	sender := s.sender(&problems, in.Who)
	t := model.Throttle{Key: sender.Key, Value: sender.Value, Cause: model.ByOperator}
	if sender.Key == model.ProgramKey && s.Site.IsForwarder(sender.Value) {
		problems.Refuse("value", "is in site.forwarders: its mail is other people's, and no throttle holds it")
	}
	t.Suspended = input.Choice(&problems, "action", in.Action, model.Slow, model.Suspend) == model.Suspend
	if !t.Suspended {
		t.PerHour = in.PerHour.Or(s.Rules.Config.Complaints.ThrottlePerHour)
	} else if in.PerHour.Value != 0 {
		problems.Refuse("per_hour", "goes with the action throttle: a suspended sender sends nothing")
	}
	if t.PerHour < 0 || t.PerHour > maxPerHour {
		problems.Refuse("per_hour", "must be from 0 to %d", maxPerHour)
	}
	problems.Line("reason", in.Reason, maxReason, &t.Reason)
	if in.ExpiresAt.IsSet() {
		if t.ExpiresAt = model.At(in.ExpiresAt.Value); !t.InForce(s.Now()) {
			problems.Refuse("expires_at", "must be in the future, and it is now %s UTC", model.At(s.Now()))
		}
	}
	return t, problems.Err()
}

// Create throttles or suspends a sender. It replaces an operator's earlier order,
// and warns wherever the effect is less than was asked for.
func (s *Service) Create(ctx context.Context, actor access.Actor, in Input) (model.Throttle, error) {
	t, err := s.parse(in)
	if err = cmp.Or(actor.MayWrite(), err); err != nil {
		return model.Throttle{}, err
	}
	if t.Reason == "" {
		t.Reason = "By order of " + actor.Name + "."
	}
	earlier, err := s.of(ctx, t.Sender())
	if err != nil {
		return model.Throttle{}, err
	}
	err = s.Rules.ChangeRules(ctx, actor, func(tx *store.RuleTx) (err error) {
		t, _, err = s.Impose(ctx, tx, actor, Order{Throttle: t})
		return err
	})
	if err == nil {
		s.warnOfCaveats(ctx, t, earlier)
	}
	return t, err
}

// ErrNotThrottled is the answer to a release that had nothing to do.
var ErrNotThrottled = errors.New("it is neither throttled nor suspended")

// Released is a sender who may send again.
type Released struct {
	model.Sender
	Lifted []model.Throttle `json:"lifted"`
	// Held counts its messages that stay on hold.
	Held int64 `json:"held"`
}

// Release lifts all of a sender's throttles, and starts its counts afresh.
func (s *Service) Release(ctx context.Context, actor access.Actor, who Who) (r Released, err error) {
	r.Sender, err = s.Sender(who)
	if err = cmp.Or(actor.MayWrite(), err); err != nil {
		return r, err
	}
	if r.Lifted, err = s.of(ctx, r.Sender); err != nil {
		return r, err
	}
	if s.Usage.Limiter == nil {
		s.warnOfUsedLimits(ctx, r.Sender)
	}
	if len(r.Lifted) == 0 {
		return r, ErrNotThrottled
	}
	onHold := s.mailOf(r.Sender)
	onHold.Status = model.OnHold
	held, err := s.DB.Held.List(ctx, onHold, store.Page{})
	if r.Held = held.Total; err != nil {
		return r, err
	}
	if _, err = s.Usage.Reset(ctx, actor, usage.Subject{Key: input.Of(r.Key), Value: input.Of(r.Value)}); err == nil && r.Held > 0 {
		warning.Add(ctx, "Its mail that is on hold stays there until you release or delete it.")
	}
	return r, err
}

// Delete releases the sender of a throttle. Its other throttles go too, since the counts behind them start afresh.
func (s *Service) Delete(ctx context.Context, actor access.Actor, id int64) error {
	t, err := s.Get(ctx, id)
	if err = cmp.Or(actor.MayWrite(), err); err != nil {
		return err
	}
	released, err := s.Release(ctx, actor, WhoIs(t.Sender()))
	if errors.Is(err, ErrNotThrottled) {
		return store.ErrNotFound
	}
	if err == nil && len(released.Lifted) > 1 {
		warning.Add(ctx, "The other throttles of the %s are lifted too.", t.Sender())
	}
	return err
}

// mailOf selects a sender's mail.
func (s *Service) mailOf(sender model.Sender) store.HeldFilter {
	switch sender.Key {
	case model.ProgramKey:
		return store.HeldFilter{Program: sender.Value}
	case model.IPKey:
		return store.HeldFilter{IP: sender.Value}
	}
	return store.HeldFilter{Logins: s.Site.Login(sender.Value).Spellings}
}
