package filter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/check"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/mail/policy"
	"github.com/mailkeep/mailkeep/rules"
)

// maxLinkLookups bounds the hosts of a message times its audiences, since each audience looks up each host.
const maxLinkLookups = 2_000_000

// message judges the whole message for each audience, and returns the strictest finding.
func (r *review) message(ctx context.Context, m Message) Finding {
	message, unreadable := mailtext.Read(m.Raw)
	r.mail.Raw, r.mail.Message = m.Raw, message
	r.readOrigin(ctx)
	direction := r.direction()
	if r.bounce {
		return Finding{Action: model.Accept, Direction: direction}
	}
	audiences := r.audiences(direction)
	if m.OverLimit != "" {
		unreadable = errors.New(m.OverLimit)
	} else if len(audiences)*(len(message.Links)+len(message.Named)) > maxLinkLookups {
		unreadable = fmt.Errorf("limit of %d linked hosts for all recipients together", maxLinkLookups)
	}

	var scored []model.Hit
	if unreadable == nil {
		scored = r.scoreContent(ctx, audiences)
	}
	var strictest Finding
	for i, a := range audiences {
		finding := r.weighInDoubt(ctx, a, scored, unreadable)
		if i == 0 || finding.stricter(strictest) {
			strictest = finding
		}
	}
	strictest.Direction, strictest.Unread, strictest.Unknown, strictest.TimedOut = direction, message.Unread, r.unknown, r.timedOut
	strictest.Auth = r.mail.Auth
	return strictest
}

// scoreContent reads the content once, with the rules of all audiences.
func (r *review) scoreContent(ctx context.Context, audiences []audience) []model.Hit {
	var owners []string
	needed := false
	for _, a := range audiences {
		owners, needed = append(owners, a.owners...), needed || !r.trustsClient(a)
	}
	if !needed {
		return nil
	}
	r.look(audiences[0].direction, owners)
	return r.run(ctx, check.Content)
}

func (r *review) trustsClient(a audience) bool {
	entry, listed := r.view(a.direction, a.owners).LookupIP(r.mail.Client)
	return listed && entry.Allow && entry.Trusted
}

// weigh returns the finding for one audience.
func (r *review) weigh(ctx context.Context, a audience, scored []model.Hit, unreadable error) Finding {
	settings := r.withSender(a.settings, a.direction)
	r.look(a.direction, a.owners)
	hits := r.run(ctx, check.Envelope)
	if unreadable == nil {
		hits = slices.Concat(hits, r.run(ctx, check.Audience), scored)
	}
	hits = slices.DeleteFunc(lift(hits, settings), func(hit model.Hit) bool {
		return hit.OnlyFor != "" && !slices.Contains(a.owners, hit.OnlyFor)
	})
	if len(hits) > 0 && r.trustsClient(a) {
		hits = slices.DeleteFunc(hits, func(hit model.Hit) bool { return hit.Type.RuleKind() != model.EntryRules })
	}
	for _, to := range a.members {
		if !to.blocked {
			hits = append(hits, r.recipientHits(ctx, a, to.address)...)
		}
	}

	finding := Finding{Observed: model.Flag(settings.Observes()), Hits: hits, Policies: settings.Policies()}
	slices.SortStableFunc(hits, decidingFirst)
	for _, hit := range hits {
		finding.Score += hit.Score
	}
	finding.Score = math.Round(finding.Score*1000) / 1000 // or ten hits of 0.1 would stay just under 1
	finding.Action = settings.Action(finding.Score)
	switch {
	case unreadable != nil:
		hit := model.Hit{Type: model.InputLimitThreat, Rule: unreadable.Error(), Place: "message", Severity: string(rules.High)}
		finding.Action, finding.Hits = model.Reject, append([]model.Hit{hit}, hits...)
		return finding
	case slices.ContainsFunc(hits, model.Hit.Blocks):
		finding.Action = model.Reject
	}
	if finding.Action != model.Accept && r.allExempt() {
		finding.Action = model.Tag
	}
	return finding
}

// recipientHits leaves the sender's policy out: a trusted sender does not reopen a blocked mailbox.
func (r *review) recipientHits(ctx context.Context, a audience, address string) []model.Hit {
	if r.isExempt(address) {
		return nil
	}
	r.mail.Recipient = address
	return lift(r.run(ctx, check.Recipient), a.settings)
}

// lift drops the hits from lists, if a policy says so.
func lift(hits []model.Hit, settings policy.Resolved) []model.Hit {
	return slices.DeleteFunc(hits, func(hit model.Hit) bool { return hit.Listed && !bool(settings.Lists) })
}

// decidingFirst puts blocks first, in the order of their checks, and then the highest scores.
func decidingFirst(a, b model.Hit) int {
	switch {
	case a.Blocks() && b.Blocks():
		return 0
	case a.Blocks():
		return -1
	case b.Blocks():
		return 1
	}
	return cmp.Or(cmp.Compare(b.Score, a.Score), cmp.Compare(a.RuleID, b.RuleID))
}

func (f Finding) stricter(other Finding) bool {
	switch {
	case f.taken() != other.taken():
		return f.taken().Stricter(other.taken())
	case f.Action != other.Action:
		return f.Action.Stricter(other.Action)
	case f.Score != other.Score:
		return f.Score > other.Score
	}
	return len(f.Hits) > len(other.Hits)
}
