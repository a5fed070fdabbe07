package sendlimit

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/rules"
)

// Table is an immutable index of limits and throttles.
type Table struct {
	keys      []string
	limits    map[subject][]model.Limit // by key and match
	rangeBits []int                     // the lengths of the ranges among the matches, the longest first
	throttles map[subject][]model.Throttle
}

type subject struct{ key, value string }

// NewTable indexes active limits and throttles.
func NewTable(limits []model.Limit, throttles []model.Throttle) *Table {
	t := &Table{limits: map[subject][]model.Limit{}, throttles: map[subject][]model.Throttle{}}
	for _, limit := range limits {
		who := subject{limit.Key, indexed(limit)}
		t.limits[who] = append(t.limits[who], limit)
		if !slices.Contains(t.keys, limit.Key) {
			t.keys = append(t.keys, limit.Key)
		}
		if group, err := netip.ParsePrefix(limit.Match); err == nil && !slices.Contains(t.rangeBits, group.Bits()) {
			t.rangeBits = append(t.rangeBits, group.Bits())
		}
	}
	slices.SortFunc(t.rangeBits, func(a, b int) int { return cmp.Compare(b, a) })
	for _, throttle := range throttles {
		throttle = throttle.Completed()
		who := subject{throttle.Key, throttle.Value}
		if who.key == Login {
			who.value = site.FoldLogin(who.value)
		}
		t.throttles[who] = append(t.throttles[who], throttle)
	}
	return t
}

// indexed returns a limit's match as matches spells it.
func indexed(limit model.Limit) string {
	switch {
	case !IsHeader(limit.Key) && strings.HasPrefix(limit.Match, Any):
		return limit.Match
	case limit.Key == Login:
		return site.FoldLogin(limit.Match)
	case limit.Key == Sender:
		tagged, _ := rules.Mailbox(limit.Match, "+")
		return tagged
	}
	return Shown(limit.Key, limit.Match)
}

// A candidate is some matches that are equally specific, and the value that mail is counted under if they hold.
type candidate struct {
	matches []string
	value   string
}

// candidates lists the matches that cover one value of a key, the most specific first.
// asClient is false for the mail of a login or a program, which is not that of its address.
func (t *Table) candidates(s *site.Site, who subject, own, asClient bool) []candidate {
	var list []candidate
	value := who.value
	add := func(matches ...string) { list = append(list, candidate{matches, value}) }
	switch who.key {
	case Login:
		login := s.Login(value)
		value = login.Canonical()
		add(login.Spellings...)
		add("*@" + login.Domain)
	case Sender:
		mailbox := s.Mailbox(value, own)
		for _, value = range mailbox.Spellings { // a tagged address counts apart only if a limit names it
			add(value)
		}
		add("*@" + mailbox.Domain)
	case Domain:
		add(value)
		for parent := range site.Parents(value) {
			if parent != value {
				add("*." + parent)
			}
		}
	case Program:
		add(value)
	case IP, Network:
		add(value)
		address, _, _ := strings.Cut(value, "/")
		ip, _ := netip.ParseAddr(address)
		for _, bits := range t.rangeBits {
			if group, err := ip.Prefix(bits); err == nil {
				add(group.String())
			}
		}
		if who.key == IP && own && asClient && s.SendsForUs(ip) {
			add(OwnClients)
		}
	default:
		add(model.MaskToken(value))
	}
	add(Any)
	return list
}

// matching returns the limits of the most specific match that has any for a direction, an exemption among them.
func (t *Table) matching(s *site.Site, who subject, direction model.Direction, asClient bool) (limits []model.Limit, value string) {
	for _, c := range t.candidates(s, who, direction != model.Incoming, asClient) {
		for _, match := range c.matches {
			for _, limit := range t.limits[subject{who.key, match}] {
				if limit.Directions.Has(direction) {
					limits = append(limits, limit)
				}
			}
		}
		if len(limits) > 0 {
			return limits, c.value
		}
	}
	return nil, ""
}

// LimitsOf returns the limits that hold for one value of a key, and the spelling under which its mail is counted.
func (t *Table) LimitsOf(s *site.Site, key, value string, direction model.Direction) ([]model.Limit, string) {
	return t.limitsOf(s, subject{key, value}, direction, true)
}

func (t *Table) limitsOf(s *site.Site, who subject, direction model.Direction, asClient bool) ([]model.Limit, string) {
	limits, value := t.matching(s, who, direction, asClient)
	if slices.ContainsFunc(limits, func(l model.Limit) bool { return bool(l.Exempt) }) {
		return nil, value
	}
	return limits, value
}

// CountsHeaders reports whether any limit counts by a header.
func (t *Table) CountsHeaders() bool { return slices.ContainsFunc(t.keys, IsHeader) }

// HeadersToRemove returns the headers whose tokens must not reach the recipients. The limit
// for all tokens speaks for those too that have limits of their own.
func (t *Table) HeadersToRemove(m Mail) (names []string) {
	for _, key := range t.keys {
		if !IsHeader(key) {
			continue
		}
		own, _ := t.matching(m.Site, subject{key, m.value(key)}, m.Direction, false)
		if slices.ContainsFunc(slices.Concat(own, t.limits[subject{key, Any}]), func(l model.Limit) bool { return bool(l.RemoveHeader) }) {
			names = append(names, strings.TrimPrefix(key, headerPrefix))
		}
	}
	return names
}
