package manage

import (
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/mail/policy"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// mostAllows is how many entries one click may add.
const mostAllows = 5

// An Allow is an allowlist entry for just what one hit has met.
type Allow struct{ Entry, Role, OnlyFor string }

// A Remedy says what the allowlist can do for a message that was stopped. The zero Remedy is nothing.
type Remedy struct {
	// Allows would let the message through, but only all together.
	Allows []Allow
	// Lifted is set if the lists that stopped it do so no longer.
	Lifted bool
}

// Entries names what would be allowed.
func (r Remedy) Entries() (entries []string) {
	for _, allow := range r.Allows {
		if !slices.Contains(entries, allow.Entry) {
			entries = append(entries, allow.Entry)
		}
	}
	return entries
}

// Remedy returns the allows after which a threat's message would be delivered, as far as its hits tell.
func (s *Service) Remedy(t model.Threat) (r Remedy) {
	score, listed := t.Score, false
	for _, hit := range t.Hits {
		if hit.Type == model.RateLimitThreat || hit.Type == model.InputLimitThreat {
			return Remedy{}
		}
		if !hit.Blocks() && (hit.Type != model.DNSListThreat || hit.Score <= 0) {
			continue
		}
		score, listed = score-hit.Score, true
		allow, possible := allowFor(t, hit)
		entry, found := s.bestMatch(allow)
		switch {
		case found && entry.Allow, !found && hit.Blocks() && possible:
		case !possible:
			return Remedy{}
		case !slices.Contains(r.Allows, allow):
			r.Allows = append(r.Allows, allow)
		}
	}
	if !listed || !stops(t.Action) || len(r.Allows) > mostAllows || s.stopsAt(t, score) {
		return Remedy{}
	}
	r.Lifted = len(r.Allows) == 0
	return r
}

func stops(action model.Action) bool { return action.Stricter(model.Tag) }

// allowFor returns the narrowest allow that lifts a hit of a list, if there is one.
func allowFor(t model.Threat, hit model.Hit) (_ Allow, possible bool) {
	allow := Allow{Entry: hit.Value, Role: liverules.SenderRole, OnlyFor: hit.OnlyFor}
	isDNS := hit.Type == model.DNSListThreat // whose value is the domain that was looked up
	switch {
	case strings.HasPrefix(hit.Place, "link"):
		allow.Role = liverules.LinkRole
	case hit.Place == "recipient":
		allow.Role = liverules.RecipientRole
	case isDNS && hit.Place == "envelope sender":
		allow.Entry = t.Sender
	case isDNS && hit.Place == "From header":
		allow.Entry = t.HeaderFrom
	}
	// A sender who calls themselves *@example.com must not widen the entry.
	kind, canonical, err := rules.ParseEntry(allow.Entry)
	isAddress := allow.Role != liverules.LinkRole && hit.Place != "client address"
	return allow, err == nil && !strings.ContainsAny(canonical, "*/") && isAddress == (kind == rules.Email)
}

// bestMatch returns the entry that now decides on what an Allow names.
func (s *Service) bestMatch(a Allow) (rules.Entry, bool) {
	view := rules.View{Set: s.Rules.Current().Rules, Now: s.Now()}
	if a.OnlyFor != "" {
		view.Owners = []string{a.OnlyFor}
	}
	switch ip, err := netip.ParseAddr(a.Entry); {
	case a.Role == liverules.LinkRole:
		return view.LookupHost(a.Entry)
	case err == nil:
		return view.LookupIP(ip)
	case a.Role == liverules.RecipientRole:
		return view.LookupAddress(a.Entry, rules.Recipient, s.Site().Delimiters(a.Entry, true))
	}
	return view.LookupAddress(a.Entry, rules.Sender, s.Site().Delimiters(a.Entry, false))
}

// stopsAt reports whether a score would keep a threat's message from any of its recipients.
func (s *Service) stopsAt(t model.Threat, score float64) bool {
	ours, policies, direction := s.Site(), s.Rules.Current().Policies, model.Incoming
	if t.Login != "" {
		direction = model.Outgoing
	}
	own := policies.Apply(policy.Defaults(s.Config), policy.Subject{Party: model.LoginParty, Names: ours.Login(t.Login)}, direction)
	return slices.ContainsFunc(t.Recipients, func(to string) bool {
		recipient := policy.Subject{Party: model.RecipientParty, Names: ours.Mailbox(to, t.Login == "")}
		return stops(policies.Apply(own, recipient, direction).Action(score))
	})
}

// ApplyRemedy adds a Remedy's allows, and returns the way back.
func (s *Service) ApplyRemedy(ctx context.Context, actor access.Actor, r Remedy, reason string) (reversals []Reversal, err error) {
	for _, allow := range r.Allows {
		in := EntryInput{Entry: input.Of(allow.Entry), AppliesTo: input.Of([]string{allow.Role}), OnlyFor: input.Of(allow.OnlyFor), Reason: input.Of(reason)}
		result, err := s.List(store.Allowlist).Extend(ctx, actor, in)
		if err != nil {
			return reversals, err
		}
		reversals = append(reversals, result.Reversals...)
	}
	return reversals, nil
}
