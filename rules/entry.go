package rules

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"
)

// EntryType says what a list entry names.
type EntryType string

// The types of list entry.
const (
	IP     EntryType = "ip"     // an address or a range
	Domain EntryType = "domain" // a domain with its subdomains; *.domain is the subdomains alone
	Email  EntryType = "email"  // a mailbox, or *@domain for every mailbox of exactly that domain
)

// Role is a set of places in a message where an address or a host may stand.
type Role uint8

// The roles that an entry can apply to.
const (
	Sender Role = 1 << iota
	Recipient
	Link

	AnyRole = Sender | Recipient | Link
)

// An Entry is one line of the blocklist or the allowlist.
type Entry struct {
	ID        int64 // unique across both lists
	Allow     bool
	Type      EntryType
	Value     string    // as ParseEntry returns it
	AppliesTo Role      // zero stands for AnyRole
	Trusted   bool      // carried for the caller
	Expires   time.Time // zero: never
	Scope     Scope
	Shadow    bool  // only a View with Shadow set sees it
	Feed      int64 // if not 0, the entry comes from a feed, and any allow of no feed beats it
}

// maxEntryLength is above the longest mailbox (RFC 5321 section 4.5.3.1), even in Unicode.
const maxEntryLength = 1024

// ParseEntry tells the type of a list entry from its form, and returns its canonical value.
// It accepts 192.0.2.1, 2001:db8::/32, 192.0.2.*, example.com, *.example.com,
// user@example.com, <user@example.com>, *@example.com, @example.com and user@*.example.com.
func ParseEntry(text string) (EntryType, string, error) {
	if len(text) > maxEntryLength {
		return "", "", fmt.Errorf("the entry is longer than %d bytes", maxEntryLength)
	}
	text = unwrap(strings.TrimSpace(text), '<', '>')
	switch {
	case text == "":
		return "", "", errors.New("the entry is empty")
	case strings.Contains(text, "://"):
		return "", "", fmt.Errorf("%q is a URL; give only its host, such as example.com", text)
	case strings.Contains(text, "@"):
		value, err := parseMailboxEntry(text)
		return Email, value, err
	case looksLikeIP(text):
		prefix, err := parseRange(text)
		return IP, formatRange(prefix), err
	default:
		value, err := parseDomainEntry(text)
		return Domain, value, err
	}
}

// Validate says in plain words why e cannot be used, or could never match.
func (e Entry) Validate() error {
	_, err := e.canonical()
	return err
}

// canonical returns e with its value in the form that lookups use.
func (e Entry) canonical() (Entry, error) {
	typ, value, err := ParseEntry(e.Value)
	if err != nil {
		return e, err
	}
	if e.Type != "" && e.Type != typ {
		return e, fmt.Errorf("%q has the type %s, not %s", e.Value, typ, e.Type)
	}
	switch {
	case e.AppliesTo&^AnyRole != 0:
		return e, fmt.Errorf("%q applies to an unknown role", e.Value)
	case typ == Email && e.AppliesTo == Link:
		return e, fmt.Errorf("%q is an email address, which can apply to senders and recipients but not to links", e.Value)
	case typ == IP && e.AppliesTo == Recipient:
		return e, fmt.Errorf("%q is an IP address or range, which can apply to senders and links but not to recipients", e.Value)
	case e.AppliesTo == 0:
		e.AppliesTo = AnyRole
	}
	e.Type, e.Value = typ, value
	return e, nil
}

func parseDomainEntry(text string) (string, error) {
	name, wildcard := strings.CutPrefix(text, "*.")
	if !wildcard {
		name, wildcard = strings.CutPrefix(text, ".") // as in Postfix's access tables
	}
	host, ok := NormalizeHost(name)
	switch {
	case !ok || looksLikeIP(host):
		return "", fmt.Errorf("%q is not a valid domain", text)
	case wildcard:
		return "*." + host, nil
	case !strings.Contains(host, "."):
		return "", fmt.Errorf("%q is not an IP address, a domain or an email address (a whole top-level domain is written *.%s)", text, host)
	}
	return host, nil
}

func parseMailboxEntry(text string) (string, error) {
	local, domain := splitAddress(text)
	parent, wildcard := strings.CutPrefix(domain, "*.")
	host, ok := mailDomain(parent)
	if !ok || wildcard && looksLikeIP(host) {
		return "", fmt.Errorf("%q has no valid domain after the @", text)
	}
	if wildcard {
		host = "*." + host
	}
	if local == "" || local == "*" {
		return "*@" + host, nil
	}
	if strings.Contains(local, "*") {
		return "", fmt.Errorf("%q: a * can only stand for the whole name, as in *@%s", text, host)
	}
	name := localName(local)
	quoted := unwrap(local, '"', '"') != local
	if name == "" || strings.ContainsFunc(name, isUnprintable) || !quoted && needsQuotes(name) {
		return "", fmt.Errorf("%q is not a valid email address", text)
	}
	return joinAddress(name, host), nil
}

// looksLikeIP reports whether text can only be meant as an address or a range.
func looksLikeIP(text string) bool {
	return strings.ContainsAny(text, ":[") || strings.Trim(text, "0123456789.*/- ") == ""
}

func parseRange(text string) (netip.Prefix, error) {
	cidr := text
	if strings.HasSuffix(text, ".*") {
		cidr = wildcardToCIDR(text)
	}
	if addr, ok := parseAddressLiteral(cidr); ok {
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(cidr)
	if err != nil {
		return prefix, fmt.Errorf("%q is not an IP address or a range such as 192.0.2.0/24", text)
	}
	const mappedBits = 96 // RFC 4291 section 2.5.5.2
	if prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	return prefix.Masked(), nil
}

// wildcardToCIDR turns 192.0.*.* and 192.0.* into 192.0.0.0/16.
func wildcardToCIDR(text string) string {
	fixed := text
	for strings.HasSuffix(fixed, ".*") {
		fixed = strings.TrimSuffix(fixed, ".*")
	}
	if strings.Count(text, ".") > 3 {
		return text
	}
	octets := strings.Count(fixed, ".") + 1
	return fmt.Sprintf("%s%s/%d", fixed, strings.Repeat(".0", 4-octets), 8*octets)
}

func formatRange(p netip.Prefix) string {
	switch {
	case !p.IsValid():
		return ""
	case p.IsSingleIP():
		return p.Addr().String()
	}
	return p.String()
}

func unwrap(s string, opening, closing byte) string {
	if len(s) >= 2 && s[0] == opening && s[len(s)-1] == closing {
		return s[1 : len(s)-1]
	}
	return s
}
