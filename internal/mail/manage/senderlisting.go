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
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/rules"
)

// SenderInput names an address, a domain or an IP address that has sent mail.
type SenderInput struct {
	Entry     input.Field[string]   `field:"entry"`
	Reason    input.Field[string]   `field:"reason"`
	Direction input.Field[[]string] `field:"direction"`
}

// AddSender makes the list hold for mail from a sender, and for nothing more: a
// sender's domain may be the operator's own, forged, and must still receive mail.
func (l List) AddSender(ctx context.Context, actor access.Actor, in SenderInput) (Enforced, error) {
	return l.Extend(ctx, actor, EntryInput{Entry: in.Entry, Reason: in.Reason, Direction: in.Direction, AppliesTo: input.Of([]string{liverules.SenderRole})})
}

// SenderHazard is BlockHazard for the sender of a threat. The threat can tell what is ours
// where the settings do not. forged is set if a stranger has used a name of ours.
func (s *Service) SenderHazard(entry string, t model.Threat) (hazard string, forged bool) {
	kind, canonical, err := rules.ParseEntry(entry)
	if err != nil {
		return "", false
	}
	ours, domain := s.Site(), canonical[strings.LastIndexByte(canonical, '@')+1:]
	isRecipients := slices.ContainsFunc(t.Recipients, func(to string) bool { return site.DomainOf(to) == domain })
	client, _ := netip.ParseAddr(t.IP)
	fromStranger := t.Login == "" && !ours.SendsForUs(client)
	forged = fromStranger && (ours.IsWithin(domain) || isRecipients && !ours.HasDomains())
	switch hazard = s.BlockHazard(entry); {
	case hazard != "":
	case t.Login != "" && kind != rules.Email:
		hazard = "One of your own logins sent this, and your other users may share " + canonical + "."
	case forged && kind == rules.Email:
		hazard = canonical + " looks like one of your own mailboxes."
	case forged:
		hazard = canonical + " looks like one of your own domains."
	}
	return hazard, forged
}

// SenderEntry returns the entry that now decides on mail from an address, a
// domain or an IP address, if one does.
func (s *Service) SenderEntry(sender string) (rules.Entry, bool) {
	set := s.Rules.Current().Rules
	if ip, err := netip.ParseAddr(sender); err == nil {
		return set.LookupIP(ip, s.Now())
	}
	if !strings.Contains(sender, "@") {
		sender = "anyone@" + sender
	}
	return set.LookupAddress(sender, rules.Sender, s.Now())
}
