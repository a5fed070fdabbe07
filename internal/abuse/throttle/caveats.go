package throttle

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/policy"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
)

// caveats says why a throttle of this sender would stop less than all its mail. An
// exemption from the limits is no such reason: a throttle holds in spite of it.
func (s *Service) caveats(ctx context.Context, sender model.Sender) (sentences []string, err error) {
	// Not a snapshot: for a command, that would compile every list while the thief goes on.
	active, err := s.DB.Rules.ActivePolicies(ctx)
	if err != nil {
		return nil, err
	}
	policies := policy.Table{}.With(active, nil)
	sentences = []string{}
	observed := func(direction model.Direction) (policy.Resolved, bool) {
		login := policy.Subject{Party: model.LoginParty}
		if sender.Key == model.LoginKey {
			login.Names = s.Site.Login(sender.Value)
		}
		settings := policies.Apply(policy.Defaults(s.Rules.Config), login, direction)
		return settings, settings.Observes()
	}
	add := func(format string, args ...any) { sentences = append(sentences, fmt.Sprintf(format, args...)) }
	_, internal := observed(model.Internal)
	switch settings, outgoing := observed(model.Outgoing); {
	case outgoing && len(settings.Policies()) == 0:
		add("The mail of the %s is not stopped, only logged, because mode is observe.", sender)
	case outgoing:
		add("The outgoing mail of the %s is not stopped, only logged, because its mode is observe. See the policies for logins.", sender)
	case internal && s.Site.HasDomains():
		add("The internal mail of the %s is not stopped, only logged, because its mode is observe. See the policies for logins.", sender)
	}
	switch ip, _ := netip.ParseAddr(sender.Value); {
	case sender.Key == model.ProgramKey && sender.Value == model.UnknownProgram:
		add("The program unknown is every local program whose uid Postfix does not pass on, cron among them.")
	case sender.Key != model.IPKey:
	case s.Site.IsRelay(ip):
		add("The %s is in site.relays. The mail that it passes on counts as that of the hop before it, and is not stopped.", sender)
	case !s.Site.SendsForUs(ip):
		add("The %s is not in site.networks. New mail from that address is stopped, with or without a login, but none that is queued is put on hold.", sender)
	}
	return sentences, nil
}

// warnOfCaveats follows an order that is stored, so nothing here may fail it.
func (s *Service) warnOfCaveats(ctx context.Context, t model.Throttle, earlier []model.Throttle) {
	sender := t.Sender()
	sentences, err := s.caveats(ctx, sender)
	if err != nil {
		warning.Add(ctx, "The order is stored, but the policies that could weaken it cannot be read: %v.", err)
	}
	for _, sentence := range sentences {
		warning.Add(ctx, "%s", sentence)
	}
	if i := slices.IndexFunc(earlier, func(e model.Throttle) bool { return e.Stricter(t) }); i >= 0 && earlier[i].Cause == model.ByOperator {
		warning.Add(ctx, "This replaces a stricter order: the %s was %s.", sender, Effect(earlier[i]))
	} else if i >= 0 {
		warning.Add(ctx, "The %s stays %s%s, because of %s.", sender, Effect(earlier[i]), Until(earlier[i]), earlier[i].Cause)
	}
	if t.Suspended && s.Rules.Config.Queue.Socket == "" {
		warning.Add(ctx, "Mail that is in Postfix's queue already is put on hold only by nodes that have queue.socket set, and it is not set here.")
	}
	// A mistyped name would otherwise leave the thief at work, and the operator at ease.
	switch sends, err := s.DB.Sends.Latest(ctx, s.mailOf(sender), 1); {
	case err != nil || len(sends) > 0:
	case sender.Key == model.ProgramKey:
		warning.Add(ctx, "No mail of the %s is on record. Check the uid, and with mailkeep doctor that Postfix passes it on.", sender)
	default:
		warning.Add(ctx, "No mail of the %s is on record. Check the spelling.", sender)
	}
}

// warnOfUsedLimits is for a release that cannot reach the limits' counters. The send records show roughly
// how full those are. Half is enough to warn of, since one message may have many recipients.
func (s *Service) warnOfUsedLimits(ctx context.Context, sender model.Sender) {
	const remedy = "This command cannot reset that count: use Reset under Senders, Usage in the console, or DELETE /api/mail/usage."
	switch limit, used, err := s.halfUsedLimit(ctx, sender); {
	case err != nil:
		warning.Add(ctx, "The %s may still be over a limit. %s", sender, remedy)
	case used > 0:
		warning.Add(ctx, "The %s has used about %d of its %s, so its mail may still be stopped. %s", sender, used, sendlimit.Charge{Limit: limit}, remedy)
	}
}

// halfUsedLimit returns a limit of which a sender has used half or more, if there is one.
func (s *Service) halfUsedLimit(ctx context.Context, sender model.Sender) (_ model.Limit, used int, _ error) {
	const mostSends = 10_000
	active, err := s.DB.Rules.ActiveLimits(ctx)
	if err != nil {
		return model.Limit{}, 0, err
	}
	sends, err := s.DB.Sends.Latest(ctx, s.mailOf(sender), mostSends)
	table := sendlimit.NewTable(active, nil)
	for _, direction := range []model.Direction{model.Outgoing, model.Internal} {
		limits, _ := table.LimitsOf(s.Site, sender.Key, sender.Value, direction)
		for _, limit := range limits {
			if used := usedOf(limit, sends, s.Now()); used > 0 && used >= min(limit.Max/2, mostSends) {
				return limit, used, nil
			}
		}
	}
	return model.Limit{}, 0, err
}

func usedOf(limit model.Limit, sends []model.Send, now time.Time) (used int) {
	for _, send := range sends {
		switch {
		case now.Sub(send.CreatedAt.Time) > limit.Duration():
		case limit.Count == model.Recipients:
			used += len(send.Recipients)
		default:
			used++
		}
	}
	return used
}
