package filter

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/check"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/rules"
)

const (
	sales    = "sales@example.com"
	customer = "eve@example.test"
	outsider = "bob@example.net"
)

func from(ip string) Envelope { return Envelope{IP: netip.MustParseAddr(ip), From: outsider} }

func ann() Envelope { return Envelope{Login: "ann", From: "ann@example.com"} }

// newSite is a fixture with two domains, a relay, an office network and a forwarder.
func newSite(t *testing.T, limits ...model.Limit) *fixture {
	f := newFixture(t, limits...)
	f.Judge.Site = site.New(config.Site{
		Domains: []string{"example.com", "example.test"}, LoginDomain: "example.com", Delimiter: "+_", Forwarders: []string{"5000"},
		Relays: []netip.Prefix{netip.MustParsePrefix("203.0.113.25/32")}, Networks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")},
	})
	return f
}

func (f *fixture) add(t *testing.T, changes rules.Changes, policies ...model.Policy) {
	t.Helper()
	var err error
	f.set.Rules, err = f.set.Rules.With(changes)
	expect.NoError(t, err)
	for i := range policies {
		policies[i].ID = int64(i + 1)
	}
	f.set.Policies = f.set.Policies.With(policies, nil)
}

// dialogue returns the answer to each recipient, and then that to the message if any was taken.
func (f *fixture) dialogue(envelope Envelope, raw string, recipients ...string) string {
	transaction := f.Begin(context.Background(), envelope)
	var answers []string
	for _, address := range recipients {
		answers = append(answers, string(transaction.Recipient(address).Action))
	}
	if !slices.Contains(answers, "accept") {
		transaction.Abort()
		return strings.Join(answers, " ")
	}
	if !strings.Contains(raw, "\r\n\r\n") {
		raw = "Subject: hello\r\n\r\n" + raw
	}
	return strings.Join(answers, " ") + ": " + string(transaction.End(Message{Raw: []byte(raw)}).Action)
}

func TestWhoGetsWhichRules(t *testing.T) {
	f := newSite(t)
	f.add(t, rules.Changes{
		Words: []rules.Word{
			{ID: 10, Text: "casino", Kind: "mail_badword", Score: 10, Scope: rules.Scope{OnlyFor: "example.test"}},
			{ID: 11, Text: "secret", Kind: "mail_badword", Score: 10, Scope: rules.Scope{Directions: rules.Outgoing}},
			{ID: 12, Text: `/\.exe$/`, Regex: true, Kind: "mail_badword", Score: 10, Field: model.AttachmentField},
			{ID: 13, Text: "bulk", Kind: "mail_badword", Score: 10, Field: "header:precedence"},
			{ID: 14, Text: "maybe", Kind: "mail_badword", Shadow: true, Scope: rules.Scope{OnlyFor: "shy@example.com"}},
		},
		Entries: []rules.Entry{
			{ID: 10, Value: "192.0.2.0/24", Scope: rules.Scope{Directions: rules.Incoming}},
			{ID: 11, Value: "old@example.com"},
			{ID: 12, Value: "198.51.100.0/24", Shadow: true},
			{ID: 13, Value: "news.example.org", Allow: true, Scope: rules.Scope{OnlyFor: "example.test"}},
		},
	},
		model.Policy{AppliesTo: model.RecipientParty, Match: sales, ScoreReject: new(0.0), ScoreQuarantine: new(0.0), Lists: new(model.Flag(false))},
		model.Policy{AppliesTo: model.RecipientParty, Match: "same@example.com", ScoreReject: new(10.0)},
		model.Policy{AppliesTo: model.RecipientParty, Match: "watch@example.com", Mode: new(model.Observe)},
	)
	stranger, relay, tired := from("203.0.113.9"), from("203.0.113.25"), from("203.0.113.9")
	tired.Splits = maxSplits
	home := ann()
	home.IP = netip.MustParseAddr("192.0.2.9")
	const hop = "Received: from x (x.example [%s]) by mx2.example.com\r\n"
	for name, c := range map[string]struct {
		envelope Envelope
		raw      string
		to       []string
		want     string
	}{
		"an exempt recipient first":       {stranger, "lottery", []string{sales, user}, "accept defer: tag"},
		"an exempt recipient second":      {stranger, "lottery", []string{user, "Sales+x@example.com"}, "accept defer: reject"},
		"no splits left":                  {tired, "lottery", []string{sales, user}, "accept accept: reject"},
		"an own sender is not split":      {ann(), "lottery", []string{sales, user}, "accept accept: reject"},
		"a policy that changes nothing":   {stranger, "hello", []string{user, "same@example.com"}, "accept accept: accept"},
		"a shadow rule splits nobody":     {stranger, "maybe", []string{user, "shy@example.com"}, "accept accept: accept"},
		"a recipient in observe mode":     {from("192.0.2.9"), "lottery", []string{user, "watch@example.com"}, "reject accept: accept"},
		"lists lifted for one recipient":  {from("192.0.2.9"), "hello", []string{user, sales}, "reject accept: accept"},
		"a customer's word":               {stranger, "casino", []string{customer}, "accept: reject"},
		"another customer's word":         {stranger, "casino", []string{user, customer}, "accept defer: accept"},
		"a customer's word, sent by them": {Envelope{Login: customer}, "casino", []string{outsider}, "accept: reject"},
		"a customer's allow":              {Envelope{From: "a@news.example.org"}, "hello", []string{user, customer}, "reject accept: accept"},
		"an incoming block and a login":   {home, "hello", []string{outsider}, "accept: accept"},
		"an outgoing word, to colleagues": {ann(), "secret", []string{user, customer}, "accept accept: accept"},
		"and to one outsider":             {ann(), "secret", []string{user, outsider}, "accept accept: reject"},
		"from our network":                {from("10.1.1.1"), "secret", []string{outsider}, "accept: reject"},
		"from loopback":                   {from("127.0.0.1"), "secret", []string{outsider}, "accept: accept"},
		"a shadow entry":                  {from("198.51.100.7"), "hello", []string{user}, "accept: accept"},
		"our own delimiter":               {stranger, "hello", []string{"old_shop@example.com"}, "reject"},
		"a name in a warning":             {ann(), "Do not open anything from example.org", []string{user}, "accept: tag"},
		"the same, sent out":              {ann(), "Do not open anything from example.org", []string{outsider}, "accept: reject"},
		"an address there, sent out":      {ann(), "Did you hear from bob@example.org?", []string{outsider}, "accept: tag"},
		"a file name in the subject":      {stranger, "Subject: Crash in outlook.exe\r\n\r\n", []string{user}, "accept: accept"},
		"a file name":                     {stranger, "Content-Type: image/png; name=a.exe\r\n\r\nx", []string{user}, "accept: reject"},
		"a header":                        {stranger, "Precedence: BULK\r\n\r\n", []string{user}, "accept: reject"},
		"a blocked client by the relay":   {relay, fmt.Sprintf(hop+hop+"\r\n", "192.0.2.9", "203.0.113.9"), []string{user}, "accept: reject"},
		"a forged hop below the relay's":  {relay, fmt.Sprintf(hop+hop+"\r\n", "203.0.113.9", "192.0.2.9"), []string{user}, "accept: accept"},
		"a local program":                 {Envelope{Local: true}, "secret", []string{outsider}, "accept: reject"},
		"a forwarder": {
			Envelope{Local: true, DaemonName: LocalDaemonName}, UIDHeader + ": 5000\r\n\r\nsecret", []string{outsider}, "accept: accept",
		},
		"a program that claims to be one": {Envelope{Local: true}, UIDHeader + ": 5000\r\n\r\nsecret", []string{outsider}, "accept: reject"},
	} {
		expect.Equal(t, name, f.dialogue(c.envelope, c.raw, c.to...), c.want)
	}
}

// prover stands in for SPF and DKIM.
type prover struct{}

func (prover) Name() string       { return "proof" }
func (prover) Stage() check.Stage { return check.Content }

func (prover) Run(_ context.Context, m *check.Mail) check.Result {
	m.FromProven = m.Message.Header("X-Signed") != ""
	return check.Result{}
}

func TestASendersPolicyNeedsProof(t *testing.T) {
	f := newSite(t)
	f.add(t, rules.Changes{Entries: []rules.Entry{{ID: 10, Value: "192.0.2.0/24"}, {ID: 11, Value: "old@example.com"}}},
		model.Policy{AppliesTo: model.SenderParty, Match: "bank.example", Proven: true, Lists: new(model.Flag(false))})
	const forged, signed = "From: a@bank.example\r\n\r\n", "From: a@news.bank.example\r\nX-Signed: 1\r\n\r\n"
	expect.Equal(t, "with nothing to prove it", f.dialogue(from("192.0.2.9"), signed, user), "reject")

	f.Judge.Checks, f.Judge.ProvesSenders = append(f.Judge.Checks, prover{}), true
	expect.Equal(t, "signed", f.dialogue(from("192.0.2.9"), signed, user, "old@example.com"), "accept reject: accept")
	expect.Equal(t, "forged", f.dialogue(from("192.0.2.9"), forged, user, "postmaster@example.com"), "accept defer: reject")
}

func TestLimitsByDirectionAndGroup(t *testing.T) {
	limit := func(key, match string, count model.Unit, most int, directions ...model.Direction) model.Limit {
		l := oneAnHour(key)
		l.Match, l.Count, l.Max, l.Directions = match, count, most, model.DirectionsOf(directions...)
		return l
	}
	type mail struct {
		envelope Envelope
		to       []string
		want     model.Action
	}
	as := func(login, sender string) Envelope { return Envelope{Login: login, From: sender} }
	one := []string{outsider}
	for name, c := range map[string]struct {
		limits []model.Limit
		mails  []mail
	}{
		"a stranger borrows a name": {
			[]model.Limit{limit(sendlimit.Sender, "news@example.com", model.Messages, 1)},
			[]mail{{as("", "news@example.com"), one, model.Accept}, {as("ann", "news@example.com"), one, model.Accept}, {as("ann", "news_2@example.com"), one, model.Defer}},
		},
		"a provider's spellings": {
			[]model.Limit{limit(sendlimit.Sender, "*", model.Messages, 1)},
			[]mail{{as("", "j.doe@gmail.com"), one, model.Accept}, {as("", "JDoe+x@googlemail.com"), one, model.Defer}, {as("", "j_doe@gmail.com"), one, model.Accept}},
		},
		"a login's spellings, and its domain before *": {
			[]model.Limit{limit(sendlimit.Login, "*@example.com", model.Messages, 1), limit(sendlimit.Login, "*", model.Messages, 9)},
			[]mail{{as("ann", ""), one, model.Accept}, {as("Ann@Example.com", ""), one, model.Defer}, {as("bob", ""), one, model.Accept}},
		},
		"each address of the narrowest range": {
			[]model.Limit{limit(sendlimit.IP, "192.0.2.0/28", model.Messages, 1), limit(sendlimit.IP, "192.0.2.0/24", model.Messages, 9)},
			[]mail{{from("192.0.2.1"), one, model.Accept}, {from("192.0.2.2"), one, model.Accept}, {from("192.0.2.1"), one, model.Defer}},
		},
		"outside recipients only": {
			[]model.Limit{limit(sendlimit.Login, "*", model.Recipients, 2, model.Outgoing)},
			[]mail{
				{ann(), []string{user, sales, customer}, model.Accept}, {ann(), []string{"a@example.net", "b@example.net", outsider}, model.Reject},
				{ann(), []string{user, sales, outsider}, model.Accept}, {ann(), one, model.Accept}, {ann(), one, model.Defer},
			},
		},
	} {
		f := newSite(t, c.limits...)
		for i, m := range c.mails {
			expect.Equal(t, fmt.Sprint(name, ", mail ", i+1), f.send(m.envelope, "hello", m.to...).Action, m.want)
		}
	}
}

func TestNoRecipientsPolicyLiftsALoginsLimit(t *testing.T) {
	f := newSite(t, oneAnHour(sendlimit.Login))
	f.add(t, rules.Changes{}, model.Policy{AppliesTo: model.RecipientParty, Match: "*", Mode: new(model.Observe)})
	expect.Equal(t, "first", f.dialogue(ann(), "lottery", outsider), "accept: accept")
	expect.Equal(t, "second", f.dialogue(ann(), "lottery", outsider), "accept: defer")
}

func TestATokenIsMaskedAndRemoved(t *testing.T) {
	limit := oneAnHour("header:x-app")
	limit.RemoveHeader = true
	f := newSite(t, limit)
	expect.Equal(t, "removed", slices.Contains(f.send(ann(), "hello", outsider).RemoveHeaders, "x-app"), true)
	f.send(ann(), "hello", outsider)
	shown := fmt.Sprint(f.threats, f.events, f.set.Quotas.Usage(t.Context(), f.Judge.Site, f.Limiter, f.Now()))
	expect.NoText(t, shown, "shop")
	expect.Text(t, shown, model.MaskToken("shop"))
	expect.NoError(t, sendlimit.Reset(t.Context(), f.Judge.Site, f.Limiter, limit.Key, model.MaskToken("shop")))
	expect.Equal(t, "after a reset by the mask", f.send(ann(), "hello", outsider).Action, model.Accept)
}

func TestOnlyMailForOurOwnMailboxesGetsAScore(t *testing.T) {
	f := newSite(t)
	names := func(v Verdict) (names string) {
		for _, header := range v.AddHeaders {
			names += header.Name + " "
		}
		return names
	}
	expect.NoText(t, names(f.send(Envelope{Local: true}, "bargain", outsider)), ScoreHeader, SpamHeader)
	expect.Text(t, names(f.send(ann(), "bargain", user)), ScoreHeader, SpamHeader, TraceHeader)
	for setting, removed := range map[string]bool{"keep": false, "remove": true} {
		f.Judge.Config.Site.ForeignFlags = setting
		expect.Equal(t, setting, slices.Contains(f.send(Envelope{}, "hello", user).RemoveHeaders, SpamHeader), removed)
	}
}

func TestASignalAloneMakesAThreatOnlyIfItTags(t *testing.T) {
	for shadow, threats := range map[model.Flag]int{true: 0, false: 1} {
		f := newSite(t)
		f.set.Signals = signals.NewTable([]model.Signal{{ID: 1, Name: signals.ForeignFrom, Status: true, Shadow: shadow, Score: 5}})
		f.dialogue(ann(), "From: ceo@bank.example\r\n\r\n", outsider)
		f.dialogue(ann(), "From: shop@mail.example.test\r\n\r\n", outsider)
		expect.Equal(t, "threats", len(f.threats), threats)
		expect.Equal(t, "hits counted apart", f.signalled, 1-threats)
	}
}

func TestPostfixsOwnBouncesAlwaysPass(t *testing.T) {
	const bounce = "Content-Type: multipart/report; report-type=delivery-status\r\n\r\nlottery"
	f := newFixture(t, oneAnHour(sendlimit.IP))
	postfix := Envelope{Local: true, IP: netip.MustParseAddr("127.0.0.1")}
	for range 2 {
		expect.Equal(t, "a bounce", f.dialogue(postfix, bounce, blocked), "accept: accept")
	}
	expect.Equal(t, "counted", len(f.counted)+len(f.threats), 0)
	postfix.DaemonName = LocalDaemonName
	expect.Equal(t, "a program's imitation", f.dialogue(postfix, bounce, user), "accept: reject")
}
