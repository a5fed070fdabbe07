package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/dnslist"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/mail/spf"
	"github.com/mailkeep/mailkeep/rules"
)

// dnsListed scores each DNS list that names the client, a sender or a link, once.
// It runs for each audience, since each has allowlist entries of its own.
type dnsListed struct{}

func (dnsListed) Name() string { return "dnslists" }
func (dnsListed) Stage() Stage { return Audience }

var errListsIncomplete = errors.New("a list gave no usable answer")

func (dnsListed) Run(_ context.Context, m *Mail) (r Result) {
	if m.dns == nil || !m.dns.hasContent {
		return r
	}
	listings, complete := m.dns.lists.Wait()
	if !complete {
		r.Unknown = errListsIncomplete
	}
	for _, listing := range listings {
		if slices.ContainsFunc(r.Hits, func(hit model.Hit) bool { return hit.RuleID == listing.List.ID }) {
			continue
		}
		if place := placeOf(m, listing); place != "" {
			r.Hits = append(r.Hits, listingHit(listing, place))
		}
	}
	return r
}

// placeOf returns where the message has what is listed, or "" if the listing does not count:
// a blocklist's gives way to our allowlist, and an allowlist's needs proof, since anyone can name a good domain.
func placeOf(m *Mail, listing dnslist.Listing) string {
	vouches := listing.List.Score < 0
	covers := func(host string) bool { return host == listing.Value || strings.HasSuffix(host, "."+listing.Value) }
	countsFor := func(address string, proven bool) bool {
		if !covers(site.DomainOf(address)) {
			return false
		}
		if vouches {
			return proven
		}
		return !isAllowed(m.Rules.LookupAddress(address, rules.Sender, m.Site.Delimiters(address, false)))
	}
	switch listing.Subject {
	case dnslist.Client:
		if vouches || !isAllowed(m.Rules.LookupIP(m.Client)) {
			return "client address"
		}
	case dnslist.Sender:
		if countsFor(m.From, m.Auth.SPF == spf.Pass) {
			return "envelope sender"
		}
		for _, from := range m.Message.From {
			if countsFor(from.Addr, m.Auth.Proven) {
				return "From header"
			}
		}
	case dnslist.Link:
		for _, link := range m.Message.Links {
			if covers(link.Host) && !isAllowed(m.Rules.LookupHost(link.Host)) {
				return "link in " + link.Place
			}
		}
	}
	return ""
}

func listingHit(listing dnslist.Listing, place string) model.Hit {
	list := listing.List
	subject := fmt.Sprintf("The %s, %s,", place, listing.Value)
	if listing.Subject == dnslist.Link {
		subject = fmt.Sprintf("It links to %s, which", listing.Value)
	}
	hit := model.Hit{
		Type: model.DNSListThreat, RuleID: list.ID, Rule: list.Zone.String(), Place: place, Value: listing.Value,
		Severity: string(severityOf(list.Score)), Shadow: list.Shadow, Listed: list.Score >= 0,
		Explanation: fmt.Sprintf("%s is on the DNS list %s, with the code %s.", subject, list.Zone, listing.Code),
	}
	if !list.Shadow {
		hit.Score = list.Score
	}
	return hit
}

func severityOf(score float64) rules.Severity {
	for _, severity := range []rules.Severity{rules.High, rules.Medium} {
		if score >= severity.Score() {
			return severity
		}
	}
	return rules.Low
}

func isAllowed(entry rules.Entry, listed bool) bool { return listed && entry.Allow }
