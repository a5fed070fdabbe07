package filter

import (
	"fmt"
	"math"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/rules"
)

// limited returns the message as the limits see it.
func (t *Transaction) limited() sendlimit.Mail {
	mail := sendlimit.Mail{
		Site: t.Site, Node: t.filter.Node, At: t.mail.Now, Direction: t.direction(),
		IP: t.mail.Client, Login: t.mail.Login, Program: t.mail.Program, Sender: t.mail.From,
	}
	for _, to := range t.recipients {
		if to.blocked {
			continue
		}
		if mail.Recipients++; !t.Site.Owns(to.address) {
			mail.Outside++
		}
	}
	if t.set.Quotas.CountsHeaders() && t.believesHeaders() {
		mail.Header = t.mail.Message.Header
	}
	return mail
}

// believesHeaders is false for a stranger, who could use up someone else's token.
func (t *Transaction) believesHeaders() bool {
	return t.own || t.mail.Client.IsLoopback() || t.trustsClient(audience{direction: model.Incoming})
}

// charge comes last, so that only mail which is taken uses up a limit. It reports whether a limit stops the mail.
func (t *Transaction) charge(o *outcome) (stopped bool) {
	// No policy for a recipient or a From address lifts an own sender's limits, since a thief chooses those.
	observed := bool(o.Observed)
	if t.own {
		observed = t.loginSettings(o.Direction).Observes()
	}
	mail := t.limited()
	if mail.Recipients == 0 && observed || o.taken().Refuses() || o.Action.Refuses() && observed {
		return false
	}
	if o.over = t.stop(); len(o.over) == 0 || t.set.Quotas.Bars(mail) {
		o.over = t.set.Quotas.Take(t.ctx, t.filter.Limiter, mail)
	}
	if len(o.over) == 0 {
		return false
	}
	o.exceed(observed)
	return !observed
}

// exceed makes what the message is over decide its outcome.
func (o *outcome) exceed(observed bool) {
	hits := make([]model.Hit, len(o.over))
	for i, excess := range o.over {
		hits[i] = model.Hit{
			Type: model.RateLimitThreat, RuleID: excess.Limit.ID, Rule: excess.String(),
			Place: excess.Limit.Key, Value: excess.Shown(), Severity: string(rules.High),
		}
	}
	o.Action, o.Observed, o.Hits = o.over[0].Action(), model.Flag(observed), append(hits, o.Hits...)
}

func (t *Transaction) limitRefusal(excess sendlimit.Excess) Verdict {
	if excess.NeverFits {
		// RFC 3463 section 3.6: X.5.3 is too many recipients.
		return t.refusal(model.Reject, "5.3", "Too many recipients: the sending limit is "+excess.String()+". Send to fewer at a time")
	}
	return t.refusal(excess.Action(), "7.1", "Sending limit reached: "+excess.String())
}

// limitExceeded is the data of the event rate_limit_exceeded.
type limitExceeded struct {
	Key        string       `json:"key"`
	Value      string       `json:"value"`
	Limit      string       `json:"limit"`
	LimitID    int64        `json:"limit_id"` // 0 for a throttle
	Count      model.Unit   `json:"count"`
	Max        int          `json:"max"`
	Window     string       `json:"window"`
	Action     model.Action `json:"action"`
	Throttled  model.Flag   `json:"throttled"`
	Observed   model.Flag   `json:"observed"`
	RetryAfter int          `json:"retry_after"` // seconds
	IPAddress  string       `json:"ip_address"`
	Reference  string       `json:"reference"` // of the threat
}

// announce raises an event for each limit that this message is the first to exceed.
func (t *Transaction) announce(o outcome) {
	for i, excess := range o.over {
		if !excess.First {
			continue
		}
		limit := excess.Limit
		t.filter.Recorder.Event(event.Event{
			ID: fmt.Sprintf("%s-limit-%d", t.reference, i+1), Name: event.RateLimitExceeded, CreatedAt: t.filter.Now(),
			Data: limitExceeded{
				Key: limit.Key, Value: excess.Shown(), Limit: excess.String(), LimitID: limit.ID,
				Count: limit.Count, Max: limit.Max, Window: limit.Window, Action: excess.Action(),
				Throttled: excess.Throttle != nil, Observed: o.Observed,
				RetryAfter: int(math.Ceil(excess.RetryAfter.Seconds())), IPAddress: t.clientAddress(), Reference: t.reference,
			},
		})
	}
}
