package backtest

import (
	"context"
	"fmt"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/mail/maillog"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/ratelimit"
)

// ByLimit is the cause of a stop that no signal made.
const ByLimit = "limit"

// Stop is the first time that a sender would have been stopped.
type Stop struct {
	Login string `json:"login"` // empty for a program or a client
	model.Sender
	Cause string     `json:"cause"`
	At    model.Time `json:"at"`
	// RecipientsBefore were reached from the start of the log until then, and RecipientsAfter from then to its end.
	RecipientsBefore int        `json:"recipients_before"`
	RecipientsAfter  int        `json:"recipients_after"`
	Reason           string     `json:"reason"`
	Shadow           model.Flag `json:"shadow"` // the signal only logs for now
}

// Replay runs the events of a log through the daemon's own limits and conduct engine.
type Replay struct {
	Stops                []*Stop // oldest first
	Messages, Recipients int
	Unnamed              int // of the Recipients

	rules   conduct.Rules
	limits  *sendlimit.Table
	engine  *conduct.Engine
	limiter *ratelimit.Limiter
	now     time.Time
	senders map[model.Sender]*progress
}

type progress struct {
	recipients int
	stop       *Stop
}

// NewReplay returns a Replay from which engine learns. Today's throttles play no part in it.
func NewReplay(rules conduct.Rules, engine *conduct.Engine) (r *Replay, err error) {
	r = &Replay{rules: rules, limits: rules.Limits.WithoutThrottles(), engine: engine, senders: map[model.Sender]*progress{}}
	r.limiter, err = ratelimit.New(ratelimit.Options{Now: func() time.Time { return r.now }})
	return r, err
}

// Senders counts those who have been seen.
func (r *Replay) Senders() int { return len(r.senders) }

// Add judges the next event.
func (r *Replay) Add(ctx context.Context, e *maillog.Event) {
	r.now = e.At
	sender := r.senders[e.Sender]
	if sender == nil {
		sender = &progress{}
		r.senders[e.Sender] = sender
	}
	stop := func(cause, reason string, shadow bool) {
		if sender.stop != nil {
			return
		}
		sender.stop = &Stop{Sender: e.Sender, Cause: cause, At: model.At(e.At), RecipientsBefore: sender.recipients, Reason: reason, Shadow: model.Flag(shadow)}
		if e.Sender.Key == model.LoginKey {
			sender.stop.Login = e.Sender.Value
		}
		r.Stops = append(r.Stops, sender.stop)
	}
	if e.Kind == maillog.Sent && sender.stop == nil {
		if over := r.limits.Take(ctx, r.limiter, r.limited(e)); len(over) > 0 {
			stop(ByLimit, fmt.Sprintf("it went over the limit of %s for the %s %s", over[0], over[0].Limit.Key, over[0].Shown()), false)
		}
	}
	for _, alarm := range r.conduct(ctx, e) {
		stop(alarm.Signal, alarm.Cause(), alarm.Shadow)
	}
	if e.Kind != maillog.Sent {
		return
	}
	n := len(e.Recipients) + e.Unnamed
	r.Messages, r.Recipients, sender.recipients = r.Messages+1, r.Recipients+n, sender.recipients+n
	if r.Unnamed += e.Unnamed; sender.stop != nil {
		sender.stop.RecipientsAfter += n
	}
}

func (r *Replay) conduct(ctx context.Context, e *maillog.Event) []conduct.Alarm {
	mail := conduct.Mail{Sender: e.Sender, At: e.At, Client: e.Client, Recipients: e.Recipients, Observed: true}
	switch {
	case e.Kind == maillog.Sent:
		return r.engine.Send(ctx, r.rules, mail)
	case e.Kind == maillog.Refused:
		return r.engine.Refused(r.rules, mail)
	case conduct.IsUnknown(e.Status):
		return r.engine.Unknown(r.rules, mail)
	}
	return nil
}

// limited takes a recipient whom the log does not name for an outside one.
func (r *Replay) limited(e *maillog.Event) sendlimit.Mail {
	s := r.rules.Site
	mail := sendlimit.Mail{
		Site: s, Node: e.Host, At: e.At, Direction: model.Outgoing, IP: e.Client, Sender: e.From, Recipients: len(e.Recipients) + e.Unnamed, Outside: e.Unnamed,
	}
	switch e.Sender.Key {
	case model.LoginKey:
		mail.Login = s.Login(e.Sender.Value)
	case model.ProgramKey:
		mail.Program = e.Sender.Value
	}
	for _, address := range e.Recipients {
		if !s.Owns(address) {
			mail.Outside++
		}
	}
	if mail.Outside == 0 {
		mail.Direction = model.Internal
	}
	return mail
}
