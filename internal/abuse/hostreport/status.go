package hostreport

import (
	"net/netip"

	"golang.org/x/net/publicsuffix"

	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// Status is what has become of a reported host.
type Status string

// The statuses.
const (
	Banned   Status = "BANNED"   // mail that links to it is refused
	Pending  Status = "PENDING"  // it waits for an admin
	Ignore   Status = "IGNORE"   // it is allowlisted or a public suffix, or an admin said so
	Unbanned Status = "UNBANNED" // its entry was removed or has expired
)

// status asks the live rules first, since entries come and go without a word to the reports.
func (s *Service) status(host store.ReportedHost) Status {
	switch _, blocked := s.blockOf(host.Hostname); {
	case blocked:
		return Banned
	case host.Decision == store.Ignored || s.spared(host.Hostname) != "":
		return Ignore
	case host.Decision == store.Banned:
		return Unbanned
	}
	return Pending
}

func (s *Service) lookup(host string) (rules.Entry, bool) {
	return s.Live.Current().Rules.LookupHost(host, s.Now())
}

// blockOf returns the entry that refuses links to a host.
func (s *Service) blockOf(host string) (rules.Entry, bool) {
	entry, listed := s.lookup(host)
	return entry, listed && !entry.Allow
}

// spared says why no report may ban a host, or returns "".
func (s *Service) spared(host string) string {
	if entry, listed := s.lookup(host); listed && entry.Allow {
		return "on the allowlist, as " + entry.Value
	}
	if _, err := netip.ParseAddr(host); err == nil {
		return ""
	}
	if suffix, _ := publicsuffix.PublicSuffix(host); suffix == host {
		return "a public suffix"
	}
	return ""
}
