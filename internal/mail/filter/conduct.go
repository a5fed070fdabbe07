package filter

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/check"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
)

// Watch is what the filter needs to judge the conduct of own senders.
type Watch struct {
	// Engine returns nil until the senders' records have been read.
	Engine func() *conduct.Engine
	// Alarm and Bounce record without making mail wait. A bounce comes back through Filter.Bounced.
	Alarm  func(conduct.Alarm)
	Bounce func(model.Bounce)
}

// engine returns nil if conduct cannot be judged.
func (f *Filter) engine() *conduct.Engine {
	if f.Watch == nil {
		return nil
	}
	return f.Watch.Engine()
}

// sender returns the own sender of the message. Its value is empty for a stranger.
func (r *review) sender() model.Sender {
	if !r.own {
		return model.Sender{}
	}
	return model.SenderOf(r.login(), r.mail.Program, r.mail.Client.String())
}

func (r *review) conductRules() conduct.Rules {
	return conduct.Rules{Signals: r.set.Signals, Limits: r.set.Quotas, Site: r.Site, SharedNetworks: r.Config.Conduct.SharedNetworks}
}

func (t *Transaction) conductOf(recipients []string) conduct.Mail {
	return conduct.Mail{
		Sender: t.sender(), At: t.filter.Now(), Client: t.mail.Client, Recipients: recipients,
		Observed: t.loginSettings(t.direction()).Observes(),
	}
}

// RecipientRefused hears of a recipient whom Postfix has refused by itself.
func (t *Transaction) RecipientRefused(address, status string) {
	if t.own && conduct.IsUnknown(status) {
		t.noteUnknown([]string{address})
	}
}

// Bounced counts the dead addresses of a bounce against the sender of the message.
func (f *Filter) Bounced(send model.Send, b model.Bounce) {
	client, _ := netip.ParseAddr(send.IP)
	mail := check.Mail{Client: client, Login: f.Judge.Site.Login(send.Login), Program: send.Program, Now: f.Now()}
	t := Transaction{filter: f, review: &review{Judge: f.Judge, set: f.Rules(), mail: mail, own: true}}
	// A sender does not answer for the addresses to which others have passed its mail on.
	t.noteUnknown(slices.DeleteFunc(slices.Clone(b.Unknown), func(address string) bool {
		return !slices.ContainsFunc(send.Recipients, func(to string) bool { return strings.EqualFold(to, address) })
	}))
}

func (t *Transaction) noteUnknown(addresses []string) {
	engine := t.filter.engine()
	if engine == nil || len(addresses) == 0 {
		return
	}
	for _, hit := range t.raise(engine.Unknown(t.conductRules(), t.conductOf(addresses))) {
		t.filter.Recorder.Signalled(hit.RuleID)
	}
}

// watch judges the sender's conduct once the rules and limits have spoken. It reports
// whether that stops the message.
func (t *Transaction) watch(o *outcome) (stopped bool) {
	engine := t.filter.engine()
	if engine == nil || !t.own {
		return false
	}
	mail, byRules := t.conductOf(t.accepted()), o.byRules
	isKeptBack := byRules.Action == model.Quarantine || byRules.Action.Refuses()
	switch {
	case isKeptBack && (mail.Observed || !bool(byRules.Observed)):
		if isForContent(byRules) {
			o.Hits = append(o.Hits, t.raise(engine.Refused(t.conductRules(), mail))...)
		}
		return false
	case len(o.over) > 0:
		return false
	}
	o.Hits = append(o.Hits, t.raise(engine.Send(t.ctx, t.conductRules(), mail))...)
	// The alarm may be that of a message in another session.
	if o.over = t.stop(); len(o.over) == 0 {
		return false
	}
	o.exceed(false)
	return true
}

// isForContent reports whether mail is kept back for what it says, and not for its size or its addresses.
func isForContent(f Finding) bool {
	if f.Action == model.Defer || len(f.Hits) == 0 {
		return false
	}
	hit := f.Hits[0]
	return hit.Type != model.InputLimitThreat && (!hit.Blocks() || strings.HasPrefix(hit.Place, "link"))
}

// stop returns what an alarm has put on the sender. The throttle follows by way of the
// database, which takes a moment, or the length of an outage.
func (t *Transaction) stop() []sendlimit.Excess {
	engine := t.filter.engine()
	if engine == nil || !t.own || t.loginSettings(t.direction()).Observes() {
		return nil
	}
	sender, now := t.sender(), t.filter.Now()
	signal, until, stopped := engine.Stopped(sender, now)
	if !stopped {
		return nil
	}
	return []sendlimit.Excess{sendlimit.Stop(model.Throttle{Key: sender.Key, Value: sender.Value, Cause: signal, ExpiresAt: model.At(until)}, now)}
}

// raise records alarms, and returns their hits.
func (t *Transaction) raise(alarms []conduct.Alarm) (hits []model.Hit) {
	for _, alarm := range alarms {
		t.filter.Watch.Alarm(alarm)
		t.filter.Log.Warn("unusual sending", "signal", alarm.Signal, "throttled", alarm.Stops(), "reason", alarm.Reason())
		hits = append(hits, t.set.Signals.Hit(alarm.Signal, alarm.Sender.Key, alarm.Sender.Value, alarm.Reason()))
	}
	return hits
}
