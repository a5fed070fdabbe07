package check

import (
	"context"
	"slices"

	"github.com/mailkeep/mailkeep/internal/mail/dnslist"
	"github.com/mailkeep/mailkeep/internal/mail/resolver"
	"github.com/mailkeep/mailkeep/internal/mail/senderauth"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// DNS is what the checks that ask DNS share between messages.
type DNS struct {
	Resolver *resolver.Resolver
	Lists    *dnslist.Monitor
	AuthID   string // in Authentication-Results
}

// Around returns other checks with those that ask DNS. The questions go out
// first and are waited for last, so the other checks run while they are under way.
func (d *DNS) Around(others []Check) []Check {
	return slices.Concat([]Check{dnsQuestions{d}}, others, []Check{senderProof{}, dnsListed{}})
}

// dnsWork is the questions of one message, which share one budget.
type dnsWork struct {
	auth       *senderauth.Verification // nil for an own sender
	lists      *dnslist.Lookup
	hasContent bool
}

// dnsQuestions starts each look-up as soon as its facts are known. It finds nothing itself.
type dnsQuestions struct{ *DNS }

func (dnsQuestions) Name() string { return "dns" }
func (dnsQuestions) Stage() Stage { return Content }

func (q dnsQuestions) Start(_ context.Context, m *Mail) {
	entry, listed := m.Rules.LookupIP(m.Client)
	isTrusted := listed && entry.Allow && entry.Trusted
	if !isTrusted {
		q.askAboutEnvelope(m)
	}
}

func (q dnsQuestions) askAboutEnvelope(m *Mail) {
	budget := q.Resolver.NewBudget()
	m.dns = &dnsWork{lists: q.Lists.Begin(budget, m.DNSLists)}
	if m.IsOwn() {
		return // our users sit on home connections, which lists name
	}
	m.dns.auth = senderauth.Begin(budget, senderauth.Envelope{IP: m.Client, Helo: m.Helo, From: m.From})
	m.dns.lists.Client(m.Client)
	m.dns.lists.Hosts(dnslist.Sender, []string{site.DomainOf(m.From)}, m.Site.IsWithin)
}

func (q dnsQuestions) Run(_ context.Context, m *Mail) Result {
	if m.dns == nil { // the client is trusted, but not for these recipients
		q.askAboutEnvelope(m)
	}
	m.dns.hasContent = true
	if !m.IsOwn() {
		m.dns.auth.Content(m.Raw)
	}
	if len(m.DNSLists) == 0 {
		return Result{}
	}
	if !m.IsOwn() {
		domains := make([]string, len(m.Message.From))
		for i, from := range m.Message.From {
			domains[i] = site.DomainOf(from.Addr)
		}
		m.dns.lists.Hosts(dnslist.Sender, domains, m.Site.IsWithin)
	}
	hosts := make([]string, len(m.Message.Links))
	for i, link := range m.Message.Links {
		hosts[i] = link.Host
	}
	m.dns.lists.Hosts(dnslist.Link, hosts, m.Site.IsWithin)
	return Result{}
}
