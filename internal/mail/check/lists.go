package check

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/rules"
)

// MaxListHits bounds the record of a message that links to a great many blocked hosts.
const MaxListHits = 100

type blockedClient struct{}

func (blockedClient) Name() string { return "client" }
func (blockedClient) Stage() Stage { return Envelope }

func (blockedClient) Run(_ context.Context, m *Mail) (r Result) {
	if m.Client.IsValid() {
		r.lookUp(m, "client address", m.Client.String, func(v rules.View) (rules.Entry, bool) { return v.LookupIP(m.Client) })
	}
	return r
}

type blockedSender struct{}

func (blockedSender) Name() string { return "sender" }
func (blockedSender) Stage() Stage { return Envelope }

func (blockedSender) Run(_ context.Context, m *Mail) (r Result) {
	r.lookUpAddress(m, "envelope sender", m.From, rules.Sender)
	return r
}

type blockedRecipient struct{}

func (blockedRecipient) Name() string { return "recipient" }
func (blockedRecipient) Stage() Stage { return Recipient }

func (blockedRecipient) Run(_ context.Context, m *Mail) (r Result) {
	r.lookUpAddress(m, "recipient", m.Recipient, rules.Recipient)
	return r
}

type blockedAuthor struct{}

func (blockedAuthor) Name() string { return "author" }
func (blockedAuthor) Stage() Stage { return Audience }

func (blockedAuthor) Run(_ context.Context, m *Mail) (r Result) {
	for _, from := range m.Message.From {
		r.lookUpAddress(m, "From header", from.Addr, rules.Sender)
	}
	for _, replyTo := range m.Message.ReplyTo {
		r.lookUpAddress(m, "Reply-To header", replyTo.Addr, rules.Sender)
	}
	return r
}

type blockedLink struct{}

func (blockedLink) Name() string { return "links" }
func (blockedLink) Stage() Stage { return Audience }

func (blockedLink) Run(_ context.Context, m *Mail) (r Result) {
	for _, link := range m.Message.Links {
		r.lookUpHost(m, "link in "+link.Place, link.Host)
	}
	return r
}

func (r *Result) lookUpHost(m *Mail, place, host string) {
	r.lookUp(m, place, func() string { return host }, func(v rules.View) (rules.Entry, bool) { return v.LookupHost(host) })
}

func (r *Result) lookUpAddress(m *Mail, place, address string, role rules.Role) {
	if address == "" {
		return
	}
	delimiters := m.Site.Delimiters(address, m.IsOwn() == (role == rules.Sender))
	r.lookUp(m, place, func() string { return address }, func(v rules.View) (rules.Entry, bool) {
		return v.LookupAddress(address, role, delimiters)
	})
}

// lookUp notes the entry that is the best match for a value. A shadow entry must
// not hide a real one, so behind it the search runs again.
func (r *Result) lookUp(m *Mail, place string, value func() string, search func(rules.View) (rules.Entry, bool)) {
	view := m.Rules
	for _, view.Shadow = range [...]bool{true, false} {
		entry, listed := search(view)
		switch {
		case !listed:
		case entry.Allow:
			r.Allows = append(r.Allows, entry.ID)
		case len(r.Hits) < MaxListHits:
			r.Hits = append(r.Hits, listHit(entry, place, value()))
		case !entry.Shadow:
			r.Hits[MaxListHits-1] = listHit(entry, place, value()) // shadow hits must not crowd out a block
		}
		if !entry.Shadow {
			return
		}
	}
}

func listHit(entry rules.Entry, place, value string) model.Hit {
	hit := model.Hit{
		Type: model.BlockedDomainThreat, RuleID: entry.ID, Rule: entry.Value, Place: place, Value: value, Severity: string(rules.High),
		Shadow: entry.Shadow, OnlyFor: entry.Scope.OnlyFor, FeedID: entry.Feed, Listed: true,
	}
	switch entry.Type {
	case rules.IP:
		hit.Type = model.BlockedIPThreat
	case rules.Email:
		hit.Type = model.BlockedEmailThreat
	}
	return hit
}
