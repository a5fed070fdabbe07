package filter

import (
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/policy"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// An audience is the recipients who share their rules and policies, and so get one verdict.
type audience struct {
	direction model.Direction
	owners    []string // whose only_for rules apply, the most specific first
	settings  policy.Resolved
	members   []recipient
}

// audienceOf returns the rules and settings of one recipient, before any sender's policy.
// With no address they are those of the sender alone.
func (r *review) audienceOf(address string, direction model.Direction) audience {
	a := audience{direction: direction, settings: r.loginSettings(direction)}
	policies := r.set.Policies
	if !r.set.Rules.HasOwners() && !policies.Has(model.RecipientParty) {
		return a
	}
	to := r.Site.Mailbox(address, !r.own)
	a.settings = policies.Apply(a.settings, policy.Subject{Party: model.RecipientParty, Names: to}, direction)
	if !r.own || r.Site.Owns(address) {
		r.addOwners(&a, to)
	}
	if r.own {
		r.addOwners(&a, r.mail.Login)
		r.addOwners(&a, r.Site.Mailbox(r.mail.From, true))
	}
	return a
}

func (r *review) loginSettings(direction model.Direction) policy.Resolved {
	login := policy.Subject{Party: model.LoginParty, Names: r.mail.Login}
	return r.set.Policies.Apply(policy.Defaults(r.Config), login, direction)
}

// addOwners adds those of a mailbox's names that have rules.
func (r *review) addOwners(a *audience, mailbox site.Names) {
	view := r.view(a.direction, nil)
	view.Shadow = true
	add := func(owner string) {
		if view.HasRulesFor(owner) && !slices.Contains(a.owners, owner) {
			a.owners = append(a.owners, owner)
		}
	}
	for _, spelling := range mailbox.Spellings {
		add(spelling)
	}
	for domain := range site.Parents(mailbox.Domain) {
		add(domain)
	}
}

// differ reports whether two audiences could get different verdicts. Shadow rules change none.
func (r *review) differ(a, b audience) bool {
	if a.settings.Observes() && b.settings.Observes() && !r.set.Policies.Has(model.SenderParty) {
		return false
	}
	view := r.view(a.direction, nil)
	hasMore := func(a, b audience) bool {
		return slices.ContainsFunc(a.owners, func(owner string) bool { return !slices.Contains(b.owners, owner) && view.HasRulesFor(owner) })
	}
	return !r.set.Policies.Alike(a.settings, b.settings) || hasMore(a, b) || hasMore(b, a)
}

// audiences groups the recipients. There is always at least one group.
func (r *review) audiences(direction model.Direction) (groups []audience) {
	if len(r.recipients) == 0 {
		return []audience{r.audienceOf("", direction)}
	}
	for _, to := range r.recipients {
		a := r.audienceOf(to.address, direction)
		i := slices.IndexFunc(groups, func(group audience) bool {
			return slices.Equal(group.owners, a.owners) && r.set.Policies.Alike(group.settings, a.settings)
		})
		if i < 0 {
			i, groups = len(groups), append(groups, a)
		}
		groups[i].members = append(groups[i].members, to)
	}
	return groups
}

// withSender adds the sender's policies. The sender is the one From address,
// which proof is about. Policies that need no proof also match the envelope.
func (r *review) withSender(settings policy.Resolved, direction model.Direction) policy.Resolved {
	policies := r.set.Policies
	if !policies.Has(model.SenderParty) {
		return settings
	}
	if from := r.mail.Message.From; len(from) == 1 {
		author := policy.Subject{Party: model.SenderParty, Names: r.Site.Mailbox(from[0].Addr, r.own), Proven: r.mail.FromProven}
		settings = policies.Apply(settings, author, direction)
	}
	return policies.Apply(settings, policy.Subject{Party: model.SenderParty, Names: r.Site.Mailbox(r.mail.From, r.own)}, direction)
}
