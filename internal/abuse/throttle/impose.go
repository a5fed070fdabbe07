// Package throttle slows or stops an own sender. Complaints, conduct signals and
// operators all go through Impose, so each throttle has its ticket, event and audit entry.
package throttle

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Imposer makes throttles.
type Imposer struct {
	Desk *desk.Service
	Site *site.Site
	Now  func() time.Time
}

// Order asks for a throttle.
type Order struct {
	// Throttle needs Key, Value, Cause and Reason. With PerHour 0, all mail is deferred.
	model.Throttle
	// Incident is what goes on the ticket, if the caller has one. Its note is set here.
	Incident *desk.Incident
	// EventID names the event, if the caller has a name for it.
	EventID string
}

// Impose stores a throttle, files it on the sender's ticket, which notifies the contact,
// and raises sender_throttled. The caller syncs the rules once tx is committed.
//
// An operator's order replaces their earlier one. Any other is dropped, and imposed is false,
// if the sender is held for that cause already, or at least as strictly and as long for another.
func (i Imposer) Impose(ctx context.Context, tx *store.RuleTx, actor access.Actor, order Order) (_ model.Throttle, imposed bool, _ error) {
	t, now := order.Completed(), i.Now()
	t.Value = sendlimit.Canonical(i.Site, t.Sender()).Value
	t.Reason, t.CreatedAt = model.Clip(t.Reason, maxReason), model.At(now)

	earlier, err := tx.Rules.ThrottlesOf(ctx, t.Key, sendlimit.Spellings(i.Site, t.Key, t.Value))
	if err != nil {
		return t, false, err
	}
	covers := func(e model.Throttle) bool {
		return e.InForce(now) && (e.Cause == t.Cause || !t.Stricter(e) && !t.Outlasts(e))
	}
	if t.Cause != model.ByOperator && (!t.InForce(now) || slices.ContainsFunc(earlier, covers)) {
		return t, false, nil
	}
	for _, e := range earlier {
		if e.Cause != t.Cause {
			continue
		}
		if err := tx.RemoveRule(ctx, model.ThrottleRules, e.ID); err != nil {
			return t, false, err
		}
	}
	if err := tx.SaveThrottle(ctx, &t); err != nil {
		return t, false, err
	}
	return t, true, i.announce(ctx, tx.Store, actor, t, order)
}

const maxReason = 1000

func (i Imposer) announce(ctx context.Context, tx *store.Store, actor access.Actor, t model.Throttle, order Order) error {
	now := t.CreatedAt.Time
	throttled := event.Event{ID: order.EventID, Name: event.SenderThrottled, CreatedAt: now, Data: t}
	if throttled.ID == "" {
		throttled.ID = fmt.Sprintf("throttle-%d-%d", t.ID, now.Unix())
	}
	if err := event.Publish(ctx, tx, now, throttled); err != nil {
		return err
	}
	if err := actor.Audit(ctx, tx, now, access.Change{Action: "create", Object: "throttle", ID: t.ID, Details: t}); err != nil {
		return err
	}
	incident, err := incidentOf(t)
	if err != nil {
		return err
	}
	if order.Incident != nil {
		incident = *order.Incident
	}
	// The contact reads the note, and an operator's reason is for colleagues.
	if incident.Note = t.Reason; t.Cause == model.ByOperator {
		incident.Note = fmt.Sprintf("The %s is %s by the postmaster%s.", t.Sender(), Effect(t), Until(t))
	}
	return i.Desk.Submit(ctx, tx, incident)
}

// Effect says what a throttle does, in words that follow "is".
func Effect(t model.Throttle) string {
	switch {
	case bool(t.Suspended):
		return "suspended"
	case t.PerHour == 0:
		return "throttled to no mail at all"
	case t.PerHour == 1:
		return "throttled to 1 message an hour"
	}
	return fmt.Sprintf("throttled to %d messages an hour", t.PerHour)
}

// Until says when a throttle ends, in words that follow its Effect.
func Until(t model.Throttle) string {
	if t.ExpiresAt.IsZero() {
		return ""
	}
	return " until " + t.ExpiresAt.String() + " UTC"
}

func incidentOf(t model.Throttle) (desk.Incident, error) {
	about, err := model.NewDocument(struct {
		model.Sender
		ThrottleID int64                `json:"throttle_id"`
		Action     model.ThrottleAction `json:"action"`
		Cause      string               `json:"cause"`
	}{t.Sender(), t.ID, t.Action, t.Cause})
	incident := desk.Incident{
		Source: "mailkeep", Timestamp: t.CreatedAt.Time, Class: "SPAM", Type: store.AbuseType, Information: string(about),
		Sender: "mailkeep", Subject: fmt.Sprintf("The %s is %s", t.Sender(), Effect(t)),
	}
	incident.Blame(t.Sender())
	return incident, err
}
