package rules

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// LookupIP returns the most specific live entry that covers a client's address, which has
// the role Sender. An allow entry wins a tie.
func (s *Set) LookupIP(addr netip.Addr, now time.Time) (Entry, bool) {
	return View{Set: s, Now: now}.LookupIP(addr)
}

// LookupHost returns the most specific live entry for the host of a link: a domain entry,
// or an IP entry if the host is an address.
func (s *Set) LookupHost(host string, now time.Time) (Entry, bool) {
	return View{Set: s, Now: now}.LookupHost(host)
}

// LookupAddress returns the most specific live entry for a mailbox in a role: the mailbox
// itself, the mailbox without its BATV tag and its +tag, the mailbox at *.parent, *@domain, then
// domain entries from the longest to the shortest. An allow entry wins a tie.
//
// An address rewritten by a forwarder (SRS) is judged both as it stands and as the original
// sender, and a block on either blocks.
func (s *Set) LookupAddress(addr string, role Role, now time.Time) (Entry, bool) {
	return View{Set: s, Now: now}.LookupAddress(addr, role, "+")
}

// LookupIP is [Set.LookupIP] for the entries that apply to the message.
func (v View) LookupIP(addr netip.Addr) (Entry, bool) {
	return v.lookup(Sender, func(q query) (Entry, bool) { return q.ip(addr) })
}

// LookupHost is [Set.LookupHost] for the entries that apply to the message.
func (v View) LookupHost(host string) (Entry, bool) {
	if name, ok := NormalizeHost(host); ok {
		host = name
	}
	if addr, ok := parseAddressLiteral(host); ok {
		return v.lookup(Link, func(q query) (Entry, bool) { return q.ip(addr) })
	}
	host = validSuffix(host)
	return v.lookup(Link, func(q query) (Entry, bool) { return q.domain(host, false) })
}

// LookupAddress is [Set.LookupAddress] for the entries that apply to the message.
// Each character of delimiters starts a tag.
func (v View) LookupAddress(addr string, role Role, delimiters string) (Entry, bool) {
	local, domain := splitAddress(addr)
	name := localName(local)
	own, ok := v.lookup(role, func(q query) (Entry, bool) { return q.mailbox(name, domain, delimiters) })
	if ok && !own.Allow {
		return own, true
	}
	if name, domain, rewritten := originalSender(withoutBATV(name)); rewritten {
		original, found := v.lookup(role, func(q query) (Entry, bool) { return q.mailbox(name, domain, "+") })
		if found && (!ok || !original.Allow) {
			return original, true
		}
	}
	return own, ok
}

// lookup runs a search. If a feed's entry wins it, the search runs again without the feeds: however
// specific that entry is, it must not undo an allow of the operator's own.
func (v View) lookup(role Role, search func(query) (Entry, bool)) (Entry, bool) {
	e, ok := search(query{View: v, role: role})
	if ok && e.Feed != 0 && !e.Allow {
		if own, found := search(query{View: v, role: role, withoutFeeds: true}); found && own.Allow {
			return own, true
		}
	}
	return e, ok
}

// A query looks for the entries that apply to a role.
type query struct {
	View
	role         Role
	withoutFeeds bool
}

// keyCapacity keeps the usual key on the stack.
const keyCapacity = 128

func (q *query) ip(addr netip.Addr) (Entry, bool) {
	if !addr.IsValid() {
		return Entry{}, false
	}
	addr = addr.Unmap()
	key := make([]byte, 0, keyCapacity)
	inBase, inOverlay := &q.Set.base.entries.hasBits[family(addr)], &q.Set.overlay.entries.hasBits[family(addr)]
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

func (q *query) mailbox(name, domain, delimiters string) (Entry, bool) {
	host, ok := mailDomain(domain)
	if !ok {
		return q.domain(validSuffix(domain), false)
	}
	untagged, base, providerHost := spell(withoutBATV(name), host, delimiters)
	name, _, _ = spell(name, host, delimiters)
	names := slices.Compact([]string{name, untagged, base})
	if e, ok := q.named(names, providerHost); ok {
		return e, true
	}
	wild := q.Set.base.entries.hasWildMailboxes || q.Set.overlay.entries.hasWildMailboxes
	for _, parent, _ := strings.Cut(host, "."); wild && parent != ""; _, parent, _ = strings.Cut(parent, ".") {
		if e, ok := q.named(names, "*."+parent); ok {
			return e, true
		}
	}
	if e, ok := q.named([]string{"*"}, host); ok {
		return e, true
	}
	return q.domain(host, wild)
}

// named returns the entry for the first of the names that has one at a host.
func (q *query) named(names []string, host string) (Entry, bool) {
	key := make([]byte, 0, keyCapacity)
	for _, name := range names {
		if e, ok := q.exact(nameKey(key, keyEmail, "", joinAddress(name, host))); ok {
			return e, true
		}
	}
	return Entry{}, false
}

// domain looks up a host and its parents. With mailboxes, entries such as *@*.example.net count too.
func (q *query) domain(host string, mailboxes bool) (Entry, bool) {
	key := make([]byte, 0, keyCapacity)
	for isParent := false; host != ""; isParent = true {
		if isParent && mailboxes {
			if e, ok := q.exact(nameKey(key, keyEmail, "*@*.", host)); ok {
				return e, true
			}
		}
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

// exact returns the winner among the entries for one address, range or domain.
// An owner's entry beats those for everyone.
func (q *query) exact(key []byte) (best Entry, found bool) {
	for _, owner := range q.Owners {
		if best, found = q.stored(ownedKey(key, owner)); found {
			best.Scope.OnlyFor = owner
			break
		}
	}
	if !found {
		best, found = q.stored(key)
	}
	if found {
		typ, value := describeKey(key)
		best.Type, best.Value = typ, cmp.Or(best.Value, value)
	}
	return best, found
}

// stored returns the winner among the live entries under key.
func (q *query) stored(key []byte) (best Entry, found bool) {
	for _, l := range q.Set.layers() {
		for e := range l.entries.find(key) {
			replaced := l == q.Set.base && q.Set.hidesEntry(e.ID)
			if !replaced && q.sees(e) && (!found || wins(e, best)) {
				best, found = e, true
			}
		}
	}
	return best, found
}

func (q *query) sees(e Entry) bool {
	return !expired(e.Expires, q.Now) && e.AppliesTo&q.role != 0 && q.travels(e.Scope.Directions) &&
		(q.Shadow || !e.Shadow) && (!q.withoutFeeds || e.Feed == 0)
}

// wins orders entries that are equally specific, whatever order they were added in.
func wins(a, b Entry) bool {
	switch {
	case a.Scope.OnlyFor != b.Scope.OnlyFor:
		return len(a.Scope.OnlyFor) > len(b.Scope.OnlyFor)
	case (a.Feed == 0) != (b.Feed == 0):
		return a.Feed == 0
	case a.Allow != b.Allow:
		return a.Allow
	case a.Shadow != b.Shadow:
		return b.Shadow
	case a.Trusted != b.Trusted:
		return a.Trusted
	}
	return a.ID < b.ID
}
