package dnslist

import (
	"net/netip"
	"slices"

	"golang.org/x/net/publicsuffix"

	"github.com/mailkeep/mailkeep/internal/mail/resolver"
	"github.com/mailkeep/mailkeep/rules"
)

// The caps on one message.
const (
	MaxSenderNames = 6   // asked of each list
	MaxLinkNames   = 20  // asked of each list
	MaxQuestions   = 100 // of all lists together
)

// A Listing is a list's word on one client or host.
type Listing struct {
	List    *List
	Subject Subject
	Value   string // the address or the name that is listed
	Code    netip.Addr
}

// A Lookup asks about one message, in one goroutine. Its methods start their questions and do not wait.
type Lookup struct {
	monitor   *Monitor
	budget    *resolver.Budget
	lists     []List
	questions []question
	names     map[Subject][]string // those that have been asked about
}

type question struct {
	Listing
	task *resolver.Task[reply]
}

type reply struct {
	code  netip.Addr // invalid if not listed
	known bool
}

// Begin starts on a message.
func (m *Monitor) Begin(budget *resolver.Budget, lists []List) *Lookup {
	return &Lookup{monitor: m, budget: budget, lists: lists, names: map[Subject][]string{}}
}

// Client asks about a stranger's address. A private one means nothing to a list, and is not given away.
func (l *Lookup) Client(ip netip.Addr) {
	ip = ip.Unmap().WithZone("")
	isTestPoint := ip == netip.AddrFrom4([4]byte{127, 0, 0, 2})
	if ip.IsGlobalUnicast() && !ip.IsPrivate() || isTestPoint {
		l.ask(Client, ip.String(), resolver.Reversed(ip))
	}
}

// Hosts asks about the domains of senders or the hosts of links, except those that skip names.
// Registered domains come first, so that many hosts of one site do not hide another site.
func (l *Lookup) Hosts(subject Subject, hosts []string, skip func(host string) bool) {
	if !slices.ContainsFunc(l.lists, func(list List) bool { return list.asksAbout(subject) }) {
		return
	}
	limit := MaxLinkNames
	if subject == Sender {
		limit = MaxSenderNames
	}
	ask := func(name string) {
		if asked := l.names[subject]; len(asked) < limit && !slices.Contains(asked, name) {
			l.names[subject] = append(asked, name)
			l.ask(subject, name, name)
		}
	}
	var whole []string
	for _, host := range hosts {
		if len(l.names[subject]) == limit {
			return
		}
		host, domain := registeredDomain(host)
		if domain == "" || skip(host) {
			continue
		}
		if !skip(domain) {
			ask(domain)
		}
		if host != domain && len(whole) < limit && !slices.Contains(whole, host) {
			whole = append(whole, host)
		}
	}
	for _, host := range whole {
		ask(host)
	}
}

// registeredDomain returns no domain for an address, which a list of domains must never be asked about.
func registeredDomain(text string) (host, domain string) {
	host, valid := rules.NormalizeHost(text)
	if _, err := netip.ParseAddr(host); !valid || err == nil {
		return "", ""
	}
	domain, _ = publicsuffix.EffectiveTLDPlusOne(host)
	return host, domain
}

func (l *Lookup) ask(subject Subject, value, name string) {
	for i := range l.lists {
		list := &l.lists[i]
		if !list.asksAbout(subject) || len(l.questions) == MaxQuestions || l.monitor.Health(list).State == SetAside {
			continue
		}
		task := resolver.Start(l.budget, func(dns *resolver.Client) reply { return l.monitor.query(dns, list, name) })
		l.questions = append(l.questions, question{Listing{List: list, Subject: subject, Value: value}, task})
	}
}

func (m *Monitor) query(dns *resolver.Client, list *List, name string) reply {
	state := m.Health(list).State
	if state == Untested && !m.resolver.Down() && dns.MayWait() {
		state = m.Test(list).State
	}
	if state != OK {
		return reply{}
	}
	codes, err := dns.A(name + "." + string(list.Zone))
	refused := slices.ContainsFunc(codes, isErrorCode)
	if dns.InBackground() { // the answer is news
		m.observe(list, err == nil, err != nil || len(codes) > 0)
	}
	if err != nil || refused {
		return reply{}
	}
	if i := slices.IndexFunc(codes, list.Codes.match); i >= 0 {
		return reply{code: codes[i], known: true}
	}
	return reply{known: true}
}

// Wait returns the listings, within the budget, and whether every question was answered.
func (l *Lookup) Wait() (listings []Listing, complete bool) {
	complete = true
	for _, q := range l.questions {
		answer, _ := q.task.Wait()
		complete = complete && answer.known
		if q.Code = answer.code; q.Code.IsValid() {
			listings = append(listings, q.Listing)
		}
	}
	return listings, complete
}
