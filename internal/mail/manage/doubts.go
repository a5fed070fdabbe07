package manage

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/mail/policy"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// surroundings is what decides, besides a rule itself, whether the rule can ever apply.
// A rule that cannot is stored all the same, since the settings may be about to change.
type surroundings struct {
	*filter.Judge
	now time.Time
}

func (s *Service) surroundings() surroundings { return surroundings{s.judge(), s.Now()} }

// doubts are sentences that each say why a rule will not do what it seems to.
type doubts []string

func (d *doubts) add(format string, args ...any) { *d = append(*d, fmt.Sprintf(format, args...)) }

func (s surroundings) directionDoubts(directions model.Directions) (d doubts) {
	if directions.Has(model.Internal) && !directions.Has(model.Outgoing) && !s.Site.HasDomains() {
		d.add("No mail is internal until site.domains is set, so the direction internal never applies.")
	}
	return d
}

func (s surroundings) scopeDoubts(scope store.RuleScope, expires model.Time) doubts {
	d := s.directionDoubts(scope.Directions)
	if scope.OnlyFor != "" && s.isForeign(scope.OnlyFor) {
		d.add("only_for is %s, which is not in site.domains. Check the spelling, or add the domain there.", scope.OnlyFor)
	}
	if !expires.IsZero() && !expires.After(s.now) {
		d.add("It never applies, because expires_at has passed: %s UTC.", expires)
	}
	return d
}

// isForeign reports whether a mailbox, or a domain with its subdomains, is known not to be ours.
func (s surroundings) isForeign(name string) bool {
	if strings.Contains(name, "@") {
		return s.Site.HasDomains() && !s.Site.Owns(name)
	}
	isBelow := func(domain string) bool { return strings.HasSuffix(strings.ToLower(domain), "."+name) }
	return s.Site.HasDomains() && !s.Site.OwnsDomain(name) && !slices.ContainsFunc(s.Config.Site.Domains, isBelow)
}

func (s surroundings) badwordDoubts(b store.Badword) doubts {
	d := s.scopeDoubts(b.RuleScope, b.ExpiresAt)
	holdsBody := b.Field == model.TextField || b.Field == model.BodyField
	if b.ThreatType != model.BadwordThreat && !holdsBody {
		d.add("It never hits: threat_type %s looks at markup, and the field %s has none. Set threat_type to %s.",
			b.ThreatType, b.Field, model.BadwordThreat)
	}
	return append(d, wordDoubts(b, holdsBody)...)
}

func (s surroundings) entryDoubts(e store.Entry) doubts {
	d := s.scopeDoubts(e.RuleScope, e.ExpiresAt)
	if e.Type == string(rules.IP) && slices.Contains(e.AppliesTo, liverules.SenderRole) {
		d = append(d, s.clientDoubts(e.Canonical, e.Directions)...)
	}
	onlyRecipients := slices.Equal(e.AppliesTo, []string{liverules.RecipientRole})
	if onlyRecipients && e.Directions == model.DirectionsOf(model.Internal) && !strings.Contains(e.Canonical, "*.") && s.isForeign(e.Canonical) {
		d.add("It never applies: %s is not in site.domains, so mail to it is not internal. Change direction.", e.Canonical)
	}
	return d
}

// clientDoubts is about a rule for the clients at an address or in a range.
func (s surroundings) clientDoubts(clients string, directions model.Directions) (d doubts) {
	within := func(ranges []netip.Prefix) bool {
		return slices.ContainsFunc(ranges, func(outer netip.Prefix) bool { return rangeCovers(outer.String(), clients) })
	}
	switch {
	case within(s.Config.Site.Relays):
		d.add("It never applies to mail that %s passes on: that is in site.relays, so its mail is judged by the client before it.", clients)
	case within(s.Config.Site.Networks) && onlyIncoming(directions):
		d.add("It never applies to mail from %s: that is in site.networks, so its mail is not incoming. Change direction.", clients)
	}
	return d
}

// rangeCovers reports whether one range holds all of an address or of another range.
func rangeCovers(outer, inner string) bool {
	wide, err := netip.ParsePrefix(outer)
	if err != nil {
		return false
	}
	if narrow, err := netip.ParsePrefix(inner); err == nil {
		return wide.Bits() <= narrow.Bits() && wide.Contains(narrow.Addr())
	}
	ip, err := netip.ParseAddr(inner)
	return err == nil && wide.Contains(ip)
}

func onlyIncoming(directions model.Directions) bool {
	return directions == model.DirectionsOf(model.Incoming)
}

const loginIsNotIncoming = "It never applies: a login's mail is internal or outgoing, never incoming. Change direction."

func (s surroundings) limitDoubts(l model.Limit) doubts {
	d := s.directionDoubts(l.Directions)
	switch l.Key {
	case sendlimit.Login:
		if onlyIncoming(l.Directions) {
			d.add(loginIsNotIncoming)
		}
		d = append(d, loginDoubts(l.Match)...)
	case sendlimit.IP, sendlimit.Network:
		d = append(d, s.clientDoubts(l.Match, l.Directions)...)
	case sendlimit.Program:
		if onlyIncoming(l.Directions) {
			d.add("It never applies: a program's mail is internal or outgoing, never incoming. Change direction.")
		}
	}
	if sendlimit.IsHeader(l.Key) && onlyIncoming(l.Directions) {
		d.add("It never applies to strangers, who could use up someone else's token. Of incoming mail, only that of loopback and trusted clients counts.")
	}
	if bool(l.RemoveHeader) && slices.Contains(essentialHeaders, strings.TrimPrefix(strings.ToLower(l.Key), model.HeaderFieldPrefix)) {
		d.add("remove_header takes %s off the mail, and recipients need it. It is meant for a header that holds a token.", l.Key)
	}
	return d
}

var essentialHeaders = []string{"from", "sender", "reply-to", "to", "cc", "subject", "date", "message-id", "content-type"}

// loginDoubts is about a match that could be a login, but is more likely something else.
func loginDoubts(match string) (d doubts) {
	_, notRange := netip.ParsePrefix(match)
	_, notAddress := netip.ParseAddr(match)
	switch {
	case notRange == nil || notAddress == nil:
		d.add("It applies only to a login named %q. To limit the clients there, add a limit with the key ip.", match)
	case strings.ContainsAny(match, ",;"):
		d.add("It applies only to a login named %q. For several logins, add one for each.", match)
	}
	return d
}

func (s surroundings) policyDoubts(p model.Policy) doubts {
	d := s.directionDoubts(p.Directions)
	if p.Mode == nil && p.ScoreTag == nil && p.ScoreQuarantine == nil && p.ScoreReject == nil && p.Lists == nil {
		d.add("The policy sets nothing. Give it mode, score_tag, score_quarantine, score_reject or lists.")
	}
	switch p.AppliesTo {
	case model.LoginParty:
		if onlyIncoming(p.Directions) {
			d.add(loginIsNotIncoming)
		}
		d = append(d, loginDoubts(p.Match)...)
	case model.SenderParty:
		if bool(p.Proven) && !s.ProvesSenders {
			d.add("It never applies until dns.servers is set, because no sender can be proven. With proven 0 it holds for anyone who uses that name.")
		}
	case model.RecipientParty:
		if p.Match != policy.Any && !p.Directions.Has(model.Outgoing) && s.isForeign(p.Match) {
			d.add("%s is not in site.domains, so only outgoing mail goes there. Check the spelling, or change direction.", p.Match)
		}
	}
	hides := func(stricter, milder *float64) bool {
		return stricter != nil && milder != nil && *stricter > 0 && *stricter < *milder
	}
	if hides(p.ScoreReject, p.ScoreTag) || hides(p.ScoreQuarantine, p.ScoreTag) {
		d.add("score_tag is never reached: mail is held or refused at a lower score.")
	}
	if hides(p.ScoreReject, p.ScoreQuarantine) {
		d.add("score_quarantine is never reached: mail is refused at a lower score.")
	}
	if general := s.Config.Score.Reject; p.ScoreReject == nil && (hides(&general, p.ScoreTag) || hides(&general, p.ScoreQuarantine)) {
		d.add("Mail is refused from score.reject, %g, before it reaches this policy's threshold, unless another policy lifts that. Set score_reject too.", general)
	}
	return d
}

// judge returns the one that judges mail now or, for a Service that has none, one with its settings.
func (s *Service) judge() *filter.Judge {
	if s.Judge == nil {
		return filter.NewJudge(s.Config)
	}
	return s.Judge()
}

// Site returns what is ours, as the settings now have it.
func (s *Service) Site() *site.Site { return s.judge().Site }
