package filter

import (
	"context"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/check"
)

const (
	// refusalsRecordedAtOnce is how many refused recipients are each recorded before
	// they are answered. Further ones are recorded together when the message ends.
	refusalsRecordedAtOnce = 10
	// maxSplits is how many recipients are put off in one SMTP session. Each counts toward
	// Postfix's smtpd_hard_error_limit of 20, past which nobody would get the mail.
	maxSplits = 10
)

// standing is what can be said of one recipient before the content.
type standing struct {
	audience
	envelopeHits, recipientHits []model.Hit
	// pending marks a block that a sender's policy may yet lift.
	pending bool
}

func (s standing) blocked() bool {
	return !s.pending && slices.ContainsFunc(s.envelopeHits, model.Hit.Blocks) || slices.ContainsFunc(s.recipientHits, model.Hit.Blocks)
}

// Recipient answers one recipient. Blocked clients and senders are refused here
// and not sooner, so that the log shows whom they tried to reach.
func (t *Transaction) Recipient(address string) Verdict {
	if t.envelope.Local {
		// Whose mail it is shows only in its headers, and Postfix cannot refuse one recipient of it.
		t.recipients = append(t.recipients, recipient{address: address})
		return Verdict{Action: model.Accept}
	}
	s := t.standingOf(t.ctx, address)
	if s.blocked() && !s.settings.Observes() {
		t.refuse(address, s)
		return t.refusal(model.Reject, "7.1", "Message refused by local policy")
	}
	if len(t.recipients) == 0 {
		t.first = s
	} else if t.mustSplit(s) {
		t.envelope.Splits++
		t.putOff = append(t.putOff, address)
		// RFC 5321 section 4.5.3.1.10: the sender tries the rest in another transaction.
		return Verdict{Action: model.Defer, Status: "5.3", Text: "Send to this recipient in a separate transaction"}
	}
	t.recipients = append(t.recipients, recipient{address: address, blocked: s.blocked()})
	if s.blocked() {
		t.refuse(address, s)
	}
	return Verdict{Action: model.Accept}
}

// mustSplit reports whether a recipient needs a verdict of its own, and can get one. The end of a
// message has one answer for all. Own senders are never put off, since mail programs do not retry.
func (t *Transaction) mustSplit(s standing) bool {
	return !t.own && t.envelope.Splits < maxSplits && (s.pending != t.first.pending || t.differ(s.audience, t.first.audience))
}

func (r *review) standingOf(ctx context.Context, address string) standing {
	if !r.own {
		return r.standingAs(ctx, address, model.Incoming)
	}
	// Mail to colleagues is outgoing too if one outsider follows, so only what holds both ways is refused now.
	s := r.standingAs(ctx, address, model.Outgoing)
	mayStayInternal := r.Site.Owns(address) && (len(r.recipients) == 0 || r.direction() == model.Internal)
	if s.blocked() && mayStayInternal {
		return r.standingAs(ctx, address, model.Internal)
	}
	return s
}

func (r *review) standingAs(ctx context.Context, address string, direction model.Direction) standing {
	s := standing{audience: r.audienceOf(address, direction)}
	if r.isExempt(address) {
		return s
	}
	r.look(direction, s.owners)
	s.envelopeHits, s.recipientHits = lift(r.run(ctx, check.Envelope), s.settings), r.recipientHits(ctx, s.audience, address)
	s.pending = slices.ContainsFunc(s.envelopeHits, model.Hit.Blocks) && r.set.Policies.SenderMayLift(r.ProvesSenders && !r.own)
	return s
}

// refusals is what happened to the recipients who were refused one by one.
type refusals struct {
	addresses                   []string
	envelopeHits, recipientHits []model.Hit
	enforced                    bool // some were really refused, and not just in observe mode
}

func (t *Transaction) refuse(address string, s standing) {
	r := &t.refused
	r.addresses, r.enforced = append(r.addresses, address), r.enforced || !s.settings.Observes()
	if len(r.envelopeHits) == 0 && !s.pending {
		r.envelopeHits = s.envelopeHits
	}
	if len(r.recipientHits) < check.MaxListHits {
		r.recipientHits = append(r.recipientHits, s.recipientHits...)
	}
	if len(r.addresses) <= refusalsRecordedAtOnce {
		t.record(t.overall(outcome{}))
	}
}

// overall joins the outcome for the accepted recipients with that for the
// refused ones. A message that anyone was refused counts as refused.
func (t *Transaction) overall(o outcome) outcome {
	r := t.refused
	if len(r.addresses) == 0 {
		return o
	}
	early := slices.DeleteFunc(slices.Concat(r.envelopeHits, r.recipientHits), func(hit model.Hit) bool { return slices.Contains(o.Hits, hit) })
	if o.Action == model.Reject || len(r.envelopeHits) > 0 && slices.Contains(o.Hits, r.envelopeHits[0]) {
		o.Hits = slices.Concat(o.Hits, early)
	} else {
		slices.SortStableFunc(early, decidingFirst)
		o.Hits = slices.Concat(early, o.Hits)
	}
	o.Observed, o.Action, o.Direction = model.Flag(!r.enforced && !o.taken().Refuses()), model.Reject, t.direction()
	return o
}
