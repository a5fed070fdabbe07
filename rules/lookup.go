package rules

import (
	"net/netip"
	"strings"
	"time"
)

// LookupIP returns the most specific live entry that covers a client's address, which has
// the role Sender. An allow entry wins a tie.
func (s *Set) LookupIP(addr netip.Addr, now time.Time) (Entry, bool) {
	return query{s, Sender, now}.ip(addr)
}

// LookupHost returns the most specific live entry for the host of a link: a domain entry,
// or an IP entry if the host is an address.
func (s *Set) LookupHost(host string, now time.Time) (Entry, bool) {
	q := query{s, Link, now}
	if name, ok := NormalizeHost(host); ok {
		host = name
	}
	if addr, ok := parseAddressLiteral(host); ok {
		return q.ip(addr)
	}
	return q.domain(validSuffix(host))
}

// LookupAddress returns the most specific live entry for a mailbox in a role: the mailbox
// itself, the mailbox without its BATV tag and its +tag, *@domain, then domain entries from the
// longest to the shortest. An allow entry wins a tie.
//
// An address rewritten by a forwarder (SRS) is judged both as it stands and as the original
// sender, and a block on either blocks.
func (s *Set) LookupAddress(addr string, role Role, now time.Time) (Entry, bool) {
	q := query{s, role, now}
	local, domain := splitAddress(addr)
	name := localName(local)
	own, ok := q.mailbox(name, domain)
	if ok && !own.Allow {
		return own, true
	}
	if name, domain, rewritten := originalSender(withoutBATV(name)); rewritten {
		if original, found := q.mailbox(name, domain); found && (!ok || !original.Allow) {
			return original, true
		}
	}
	return own, ok
}

// A query looks for the entries that apply to a role at one moment.
type query struct {
	set  *Set
	role Role
	now  time.Time
}

// keyCapacity keeps the usual key on the stack.
const keyCapacity = 128

func (q query) ip(addr netip.Addr) (Entry, bool) {
	if !addr.IsValid() {
		return Entry{}, false
	}
	addr = addr.Unmap()
	key := make([]byte, 0, keyCapacity)
	inBase, inOverlay := &q.set.base.entries.hasBits[family(addr)], &q.set.overlay.entries.hasBits[family(addr)]
	for bits := addr.BitLen(); bits >= 0; bits-- {
		if !inBase[bits] && !inOverlay[bits] {
			continue
		}
		prefix, _ := addr.Prefix(bits) // bits is in range
		if e, ok := q.exact(rangeKey(key, prefix)); ok {
			return e, true
		}
	}
	return Entry{}, false
}

func (q query) mailbox(name, domain string) (Entry, bool) {
	host, ok := mailDomain(domain)
	if !ok {
		return q.domain(validSuffix(domain))
	}
	key := make([]byte, 0, keyCapacity)
	untagged := withoutBATV(name)
	base, _, _ := strings.Cut(untagged, "+")
	previous := ""
	for _, candidate := range [...]string{name, untagged, base, "*"} {
		if candidate == previous {
			continue
		}
		if e, ok := q.exact(nameKey(key, keyEmail, "", joinAddress(candidate, host))); ok {
			return e, true
		}
		previous = candidate
	}
	return q.domain(host)
}

func (q query) domain(host string) (Entry, bool) {
	key := make([]byte, 0, keyCapacity)
	for isParent := false; host != ""; isParent = true {
		e, ok := q.exact(nameKey(key, keyDomain, "", host))
		if isParent {
			// Both forms cover a subdomain, and are as specific as each other.
			if wild, found := q.exact(nameKey(key, keyDomain, "*.", host)); found && (!ok || wins(wild, e)) {
				e, ok = wild, true
			}
		}
		if ok {
			return e, true
		}
		_, host, _ = strings.Cut(host, ".")
	}
	return Entry{}, false
}

// validSuffix normalises a host. Labels that no entry could hold give way to a placeholder,
// so that a malformed subdomain does not hide a listed domain.
func validSuffix(host string) string {
	if name, ok := NormalizeHost(host); ok {
		return name
	}
	host = host[max(0, len(host)-maxHostLength):]
	for host != "" {
		_, host, _ = strings.Cut(host, ".")
		if name, ok := NormalizeHost(host); ok {
			return "?." + name
		}
	}
	return ""
}

// exact returns the winner among the live entries stored under key.
func (q query) exact(key []byte) (best Entry, found bool) {
	for _, l := range q.set.layers() {
		for e := range l.entries.find(key) {
			hidden := l == q.set.base && q.set.hidesEntry(e.ID)
			if !hidden && !expired(e.Expires, q.now) && e.AppliesTo&q.role != 0 && (!found || wins(e, best)) {
				best, found = e, true
			}
		}
	}
	if found {
		best.Type, best.Value = describeKey(key)
	}
	return best, found
}

// wins orders entries that are equally specific, whatever order they were added in.
func wins(a, b Entry) bool {
	switch {
	case a.Allow != b.Allow:
		return a.Allow
	case a.Trusted != b.Trusted:
		return a.Trusted
	}
	return a.ID < b.ID
}
