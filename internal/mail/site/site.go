// Package site knows what is ours: the domains, networks and relays that the
// operator has named, and how our mailboxes and logins are spelled.
package site

import (
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/rules"
)

// Site never changes.
type Site struct {
	config      config.Site
	domains     map[string]bool // a key that starts with "*." covers subdomains
	loginDomain string
}

// New indexes the settings.
func New(cfg config.Site) *Site {
	s := &Site{config: cfg, domains: make(map[string]bool, len(cfg.Domains))}
	for _, domain := range cfg.Domains {
		if _, canonical, err := rules.ParseEntry(domain); err == nil {
			domain = canonical
		}
		s.domains[domain] = true
	}
	s.loginDomain, _ = rules.NormalizeHost(cfg.LoginDomain)
	return s
}

// HasDomains reports whether the operator has named any.
func (s *Site) HasDomains() bool { return len(s.domains) > 0 }

// OwnsDomain reports whether a normalised domain's mailboxes are ours.
func (s *Site) OwnsDomain(domain string) bool {
	if s.domains[domain] {
		return true
	}
	for parent := range Parents(domain) {
		if parent != domain && s.domains["*."+parent] {
			return true
		}
	}
	return false
}

// IsWithin reports whether a normalised host is one of our domains, or lies under one.
func (s *Site) IsWithin(host string) bool {
	for parent := range Parents(host) {
		if s.OwnsDomain(parent) {
			return true
		}
	}
	return false
}

// Owns reports whether a mailbox is ours. Postfix delivers a bare name locally.
func (s *Site) Owns(address string) bool {
	if !s.HasDomains() {
		return false
	}
	return address != "" && !strings.Contains(address, "@") || s.OwnsDomain(DomainOf(address))
}

// IsRelay reports whether a client is a backup MX or a gateway.
func (s *Site) IsRelay(client netip.Addr) bool { return contains(s.config.Relays, client) }

// SendsForUs reports whether a client is an own sender without a login.
// A relay within our networks still carries other people's mail.
func (s *Site) SendsForUs(client netip.Addr) bool {
	return contains(s.config.Networks, client) && !s.IsRelay(client)
}

// IsForwarder reports whether the local program with this uid passes on other people's mail.
func (s *Site) IsForwarder(uid string) bool { return slices.Contains(s.config.Forwarders, uid) }

func contains(ranges []netip.Prefix, ip netip.Addr) bool {
	return slices.ContainsFunc(ranges, func(p netip.Prefix) bool { return p.Contains(ip) })
}

// DomainOf returns the normalised domain of an address, or "" if it has none.
func DomainOf(address string) string {
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return ""
	}
	if host, ok := rules.NormalizeHost(address[at+1:]); ok {
		return host
	}
	return strings.ToLower(address[at+1:])
}

// Parents yields a domain, and then each domain above it.
func Parents(domain string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for domain != "" && yield(domain) {
			_, domain, _ = strings.Cut(domain, ".")
		}
	}
}
