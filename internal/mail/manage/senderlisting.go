package manage

import (
	"context"
	"errors"
	"net/netip"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// SenderInput names an address, a domain or an IP address that has sent mail.
type SenderInput struct {
	Entry  input.Field[string] `field:"entry"`
	Reason input.Field[string] `field:"reason"`
}

// AddSender makes the list hold for mail from a sender, and for nothing more: a
// sender's domain may be the operator's own, forged, and must still receive mail.
//
// Unlike Create, it keeps the settings of an entry that is in force. An allow
// would win the tie with a block, so a block turns the same allow off.
func (l List) AddSender(ctx context.Context, actor access.Actor, in SenderInput) (saved store.Entry, err error) {
	fresh, err := EntryInput{Entry: in.Entry, Reason: in.Reason, AppliesTo: input.Of([]string{liverules.SenderRole})}.entry(l.name)
	if err != nil {
		return saved, err
	}
	now := l.service.Now()
	err = l.service.ChangeRules(ctx, actor, func(tx *store.RuleTx) error {
		entry, err := l.twin(ctx, tx, fresh)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
		if !entry.InForce(now) || bool(entry.Shadow) {
			entry = fresh
		}
		entry.AppliesTo = parseRoles(new(input.Problems), append(entry.AppliesTo, liverules.SenderRole))
		if saved, err = l.add(ctx, tx, actor, now, entry); err != nil {
			return err
		}
		_, err = l.turnOffAllow(ctx, tx, actor, fresh)
		return err
	})
	return saved, err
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
