package filter

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/rules"
)

// refusalsRecordedAtOnce is how many refused recipients are each recorded before
// they are answered. Further ones are recorded together when the message ends.
const refusalsRecordedAtOnce = 10

// Transaction is one message on its way through the filter.
type Transaction struct {
	filter   *Filter
	judge    Judge
	quotas   *sendlimit.Table
	envelope Envelope

	envelopeHits []model.Hit // these hold for every recipient
	trusted      bool
	allows       []int64 // the allowlist entries that the message has met

	accepted      []string
	refused       []string
	recipientHits []model.Hit

	arrived   time.Time // when the content was complete
	reference string    // of the threat, once there is one
	revision  int
}

// Recipient answers one recipient. Blocked clients and senders are refused here
// and not sooner, so that the log shows whom they tried to reach.
func (t *Transaction) Recipient(address string) Verdict {
	hits := t.judge.address(address, rules.Recipient, "recipient")
	if len(hits)+len(t.envelopeHits) == 0 || t.sheltered(address) {
		t.accepted = append(t.accepted, address)
		return Verdict{Action: model.Accept}
	}
	t.refused = append(t.refused, address)
	if len(t.recipientHits) < maxListHits {
		t.recipientHits = append(t.recipientHits, hits...)
	}
	if len(t.refused) <= refusalsRecordedAtOnce {
		t.record(t.refusedAtEnvelope())
	}
	if t.filter.observing() {
		return Verdict{Action: model.Accept}
	}
	return t.refusal(model.Reject, "7.1", "Message refused by local policy")
}

// sheltered reports whether mail to an address is never refused for its content or by a list.
func (t *Transaction) sheltered(address string) bool {
	return t.envelope.Login == "" && t.filter.isRoleAddress(address)
}

func (t *Transaction) allSheltered() bool {
	return len(t.accepted) > 0 && !slices.ContainsFunc(t.accepted, func(address string) bool { return !t.sheltered(address) })
}

func (t *Transaction) refusedAtEnvelope() outcome {
	return outcome{Finding: Finding{Action: model.Reject, Hits: t.envelopeHits}, message: &mailtext.Message{}}
}

// Abort ends a message that never arrived.
func (t *Transaction) Abort() {
	if len(t.refused) == 0 {
		return
	}
	o := t.refusedAtEnvelope()
	if len(t.refused) > refusalsRecordedAtOnce {
		t.record(o)
	}
	t.conclude(o)
}

// End judges the whole message.
func (t *Transaction) End(m Message) Verdict {
	t.arrived = t.filter.Now()
	o, filing := t.weigh(m), t.feedback(m)
	if !o.Action.Refuses() && len(t.accepted) > 0 && !t.isFree(filing) {
		t.charge(&o)
	}
	unfiled := t.file(filing, o.Action)
	if unfiled {
		o.Action = model.Defer
	}
	if len(o.Hits)+len(t.refused) > 0 {
		t.record(o)
	}
	t.announce(o.over)
	t.conclude(o)

	switch {
	case t.filter.observing():
		return t.pass(o, model.Accept)
	case !o.Action.Refuses():
		return t.pass(o, o.Action)
	case unfiled:
		return Verdict{Action: model.Defer, Status: "3.0", Text: "The report cannot be stored now, try again later"}
	case o.Hits[0].Type == model.InputLimitThreat:
		return t.refusal(o.Action, "3.4", "Message refused: "+o.Hits[0].Rule)
	case o.Hits[0].Type == model.RateLimitThreat:
		return t.refusal(o.Action, "7.1", "Sending limit reached: "+o.Hits[0].Rule)
	}
	return t.refusal(o.Action, "7.1", "Message refused by local policy")
}

// outcome is a finding about one message.
type outcome struct {
	Finding
	queueID string
	message *mailtext.Message
	over    []sendlimit.Excess
}

func (t *Transaction) weigh(m Message) outcome {
	message, err := mailtext.Read(m.Raw)
	if m.OverLimit != "" {
		err = errors.New(m.OverLimit)
	}
	o := outcome{queueID: m.QueueID, message: message}
	if err != nil {
		o.Finding = overLimit(err.Error(), t.envelopeHits)
		return o
	}
	o.Finding = t.judge.content(message, t.envelopeHits, t.trusted)
	if o.Action != model.Accept && t.allSheltered() {
		o.Action = model.Tag
	}
	for _, word := range o.TimedOut {
		t.filter.Ledger.Timeout(word)
	}
	return o
}

// charge comes last, so that only mail which is taken uses up a limit.
func (t *Transaction) charge(o *outcome) {
	mail := sendlimit.Mail{IP: t.envelope.IP, Login: t.envelope.Login, Sender: t.envelope.From, Recipients: len(t.accepted)}
	if t.envelope.Login != "" || t.envelope.IP.IsLoopback() || t.trusted {
		mail.Header = o.message.Header // a stranger could use up someone else's token
	}
	over := t.quotas.Take(context.Background(), t.filter.Limiter, mail)
	if len(over) == 0 {
		return
	}
	hits := make([]model.Hit, len(over))
	for i, excess := range over {
		hits[i] = model.Hit{
			Type: model.RateLimitThreat, RuleID: excess.Limit.ID, Rule: excess.String(),
			Place: excess.Limit.Key, Value: excess.Value, Severity: string(rules.High),
		}
	}
	o.Action, o.Hits, o.over = over[0].Limit.Action, append(hits, o.Hits...), over
}

// refusal never names a word or a list entry, which would teach a spammer what to change.
func (t *Transaction) refusal(action model.Action, status, text string) Verdict {
	return Verdict{Action: action, Status: status, Text: text + ", reference " + t.reference}
}

func (t *Transaction) pass(o outcome, action model.Action) Verdict {
	verdict := Verdict{Action: action, RemoveHeaders: []string{ScoreHeader}}
	if action == model.Quarantine {
		verdict.Text = "held by mailkeep, reference " + t.reference
	}
	set := func(name, value string) {
		verdict.AddHeaders = append(verdict.AddHeaders, Header{name, value})
		if name != ScoreHeader {
			verdict.RemoveHeaders = append(verdict.RemoveHeaders, name)
		}
	}
	if t.envelope.Login != "" {
		// A score would travel to strangers. A trace tells them nothing.
		set(TraceHeader, t.recordSend(o))
		return verdict
	}
	set(ScoreHeader, strconv.FormatFloat(o.Score, 'f', -1, 64))
	if action != model.Accept {
		set(SpamHeader, "YES")
	}
	return verdict
}

// recordSend returns the trace of a new send record. It is 128 random bits and
// means nothing without that record, so it can be neither forged nor read.
func (t *Transaction) recordSend(o outcome) string {
	send := model.Send{
		Trace: rand.Text(), Login: t.envelope.Login, Sender: t.envelope.From, IP: t.clientAddress(),
		MessageID: strings.Trim(o.message.MessageID, "<> "), QueueID: o.queueID,
		Recipients: t.accepted, CreatedAt: model.At(t.filter.Now()),
	}
	if t.filter.observing() {
		send.Recipients = slices.Concat(t.accepted, t.refused)
	}
	t.filter.Ledger.Send(send)
	return send.Trace
}
