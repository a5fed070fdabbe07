// Package spf finds whether a client may send mail for a domain (RFC 7208).
//
// A domain's explanation (exp=) is checked for its syntax and never fetched, as section 6.2
// allows: a stranger's text has no place in our replies.
package spf

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/mail/resolver"
)

// A Result is one of those in section 2.6.
type Result string

// The results.
const (
	None      Result = "none"
	Neutral   Result = "neutral"
	Pass      Result = "pass"
	Fail      Result = "fail"
	SoftFail  Result = "softfail"
	TempError Result = "temperror"
	PermError Result = "permerror"
)

// The limits of section 4.6.4.
const (
	maxDNSTerms    = 10
	maxVoidLookups = 2
	maxHosts       = 10 // of one MX or PTR answer
)

// A Sender is who claims to send. Domain is that of MAIL FROM, or for the null sender the HELO name.
type Sender struct {
	IP                  netip.Addr
	Helo, Local, Domain string
}

// Check is check_host() of section 4.
func Check(dns *resolver.Client, sender Sender) Result {
	sender.IP = sender.IP.Unmap().WithZone("")
	if sender.Local == "" {
		sender.Local = "postmaster"
	}
	if !hasTopLabel(sender.Domain) {
		return None
	}
	e := evaluation{dns: dns, Sender: sender}
	return e.checkHost(sender.Domain)
}

// An evaluation is one Check, with all its includes and redirects.
type evaluation struct {
	Sender
	dns                   *resolver.Client
	dnsTerms, voidLookups int

	clientNames    []string
	hasClientNames bool
}

func (e *evaluation) checkHost(domain string) Result {
	record, err := resolver.TXT(e.dns, domain, selectRecord)
	switch {
	case err != nil:
		return TempError
	case record == nil:
		return None
	case record.invalid:
		return PermError
	}
	for i := range record.mechanisms {
		m := &record.mechanisms[i]
		matched, abort := e.match(m, domain)
		if abort != "" {
			return abort
		}
		if matched {
			return m.result()
		}
	}
	if record.redirect == "" {
		return Neutral
	}
	if e.dnsTerms++; e.dnsTerms > maxDNSTerms {
		return PermError
	}
	if result := e.checkHost(e.target(record.redirect, domain)); result != None {
		return result
	}
	return PermError
}

// match reports whether a mechanism matches, or else the error that ends the evaluation, if any.
func (e *evaluation) match(m *mechanism, domain string) (matched bool, abort Result) {
	switch m.kind {
	case all:
		return true, ""
	case ipRange:
		return m.network.Contains(e.IP), ""
	}
	if e.dnsTerms++; e.dnsTerms > maxDNSTerms {
		return false, PermError
	}
	target := e.target(m.domainSpec, domain)
	switch m.kind {
	case include:
		return e.matchInclude(target)
	case hostAddress:
		addrs, err := e.addresses(target)
		return e.isNear(addrs, m), e.account(len(addrs), err)
	case mailServer:
		return e.matchMX(target, m)
	case reverseName:
		return slices.ContainsFunc(e.validatedNames(), func(name string) bool { return isWithin(name, target) }), ""
	default:
		addrs, err := e.dns.A(target) // section 5.7: also for an IPv6 client
		return len(addrs) > 0, e.account(len(addrs), err)
	}
}

// account returns the error that a term's look-up amounts to, if any.
func (e *evaluation) account(records int, err error) Result {
	if err != nil {
		return TempError
	}
	if records == 0 {
		if e.voidLookups++; e.voidLookups > maxVoidLookups {
			return PermError
		}
	}
	return ""
}

// matchInclude follows the table in section 5.2.
func (e *evaluation) matchInclude(target string) (matched bool, abort Result) {
	switch result := e.checkHost(target); result {
	case TempError:
		return false, TempError
	case PermError, None:
		return false, PermError
	default:
		return result == Pass, ""
	}
}

// matchMX does not count a mail server without an address as a void look-up.
// Otherwise three IPv4-only servers would be an error for every IPv6 client.
func (e *evaluation) matchMX(target string, m *mechanism) (matched bool, abort Result) {
	hosts, err := e.dns.MX(target)
	if abort = e.account(len(hosts), err); abort != "" {
		return false, abort
	}
	if len(hosts) > maxHosts {
		return false, PermError
	}
	for _, host := range hosts {
		addrs, err := e.addresses(host)
		if err != nil {
			abort = TempError
		} else if e.isNear(addrs, m) {
			return true, ""
		}
	}
	return false, abort
}

func (e *evaluation) addresses(host string) ([]netip.Addr, error) {
	if e.IP.Is4() {
		return e.dns.A(host)
	}
	return e.dns.AAAA(host)
}

// isNear reports whether the client shares the mechanism's prefix length with one of addrs.
func (e *evaluation) isNear(addrs []netip.Addr, m *mechanism) bool {
	bits := m.bits6
	if e.IP.Is4() {
		bits = m.bits4
	}
	return slices.ContainsFunc(addrs, netip.PrefixFrom(e.IP, int(bits)).Contains)
}

// validatedNames returns the client's reverse names that lead back to it. By section 5.5, a DNS error only loses a name.
func (e *evaluation) validatedNames() []string {
	if e.hasClientNames {
		return e.clientNames
	}
	e.hasClientNames = true
	names, _ := e.dns.PTR(e.IP)
	for _, name := range names[:min(len(names), maxHosts)] {
		if addrs, _ := e.addresses(name); slices.Contains(addrs, e.IP) {
			e.clientNames = append(e.clientNames, name)
		}
	}
	return e.clientNames
}

func isWithin(name, domain string) bool {
	domain = strings.ToLower(domain)
	return name == domain || strings.HasSuffix(name, "."+domain)
}
