package filter

import (
	"context"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
)

// Transaction is one message on its way through the filter.
type Transaction struct {
	*review
	filter *Filter
	ctx    context.Context // of the message's checks

	first   standing // of the first recipient who was taken
	refused refusals
	putOff  []string // recipients told to come in a transaction of their own

	arrived   time.Time // when the content was complete
	reference string    // of the threat, once there is one
	revision  int
}

// outcome is a finding about one message, with what the limits add to it.
type outcome struct {
	Finding
	byRules Finding // as it was before the limits
	queueID string
	over    []sendlimit.Excess
}

// Abort ends a message that never arrived.
func (t *Transaction) Abort() {
	if len(t.refused.addresses) == 0 {
		return
	}
	o := t.overall(outcome{})
	if len(t.refused.addresses) > refusalsRecordedAtOnce {
		t.record(o)
	}
	t.conclude(o)
}

// End judges the whole message.
func (t *Transaction) End(m Message) Verdict {
	t.arrived = t.filter.Now()
	finding := t.message(t.ctx, m)
	o := outcome{Finding: finding, byRules: finding, queueID: m.QueueID}
	if t.bounce {
		t.recordMessage(o)
		t.noteBounce(m.Raw)
		t.log(o)
		return Verdict{Action: model.Accept}
	}
	action, complaint := o.taken(), t.feedback(m)
	if !t.isFree(complaint) && (t.charge(&o) || t.watch(&o)) {
		action = o.Action
	}
	mustRetry := t.storeComplaint(complaint, action)
	if mustRetry {
		o.Action = model.Defer
		action = o.taken()
	}
	whole := t.overall(o)
	t.record(whole)
	t.announce(o)
	t.conclude(whole)
	if action == model.Quarantine {
		t.recordHeld(o)
	}

	switch {
	case !action.Refuses():
		return t.pass(o, action)
	case mustRetry:
		return Verdict{Action: model.Defer, Status: "3.0", Text: "The report cannot be stored now, try again later"}
	case o.awaitsProof:
		return t.refusal(action, "4.3", "The sender cannot be verified in DNS now, try again later")
	case len(o.over) > 0:
		return t.limitRefusal(o.over[0])
	case len(o.Hits) > 0 && o.Hits[0].Type == model.InputLimitThreat:
		return t.refusal(action, "3.4", "Message refused: "+o.Hits[0].Rule)
	}
	return t.refusal(action, "7.1", "Message refused by local policy")
}

// refusal never names a word or a list entry, which would teach a spammer what to change.
func (t *Transaction) refusal(action model.Action, status, text string) Verdict {
	return Verdict{Action: action, Status: status, Text: text + ", reference " + t.reference}
}

// accepted returns the recipients that no rule refused.
func (t *Transaction) accepted() (addresses []string) {
	for _, to := range t.recipients {
		if !to.blocked {
			addresses = append(addresses, to.address)
		}
	}
	return addresses
}
