package spf

import (
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A record is a parsed policy. It is cached and shared, so it never changes.
type record struct {
	mechanisms []mechanism
	redirect   string
	invalid    bool
}

type mechanism struct {
	network      netip.Prefix
	domainSpec   string // empty for the current domain
	kind         kind
	qualifier    byte
	bits4, bits6 uint8
}

type kind uint8

const (
	all         kind = iota
	ipRange          // ip4 and ip6
	include          // this and the rest ask DNS
	hostAddress      // a
	mailServer       // mx
	reverseName      // ptr
	exists
)

func (m *mechanism) result() Result {
	switch m.qualifier {
	case '-':
		return Fail
	case '~':
		return SoftFail
	case '?':
		return Neutral
	}
	return Pass
}

// From the grammar in section 12.
var (
	modifierName = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9._-]*$`)
	dualCIDR     = regexp.MustCompile(`(?:/(0|[1-9][0-9]*))?(?://(0|[1-9][0-9]*))?$`)
)

// selectRecord returns the SPF record among a domain's TXT records, or nil (section 4.5).
func selectRecord(texts []string) (selected *record) {
	for _, text := range texts {
		version, terms, _ := strings.Cut(text, " ")
		if !strings.EqualFold(version, "v=spf1") {
			continue
		}
		if selected != nil {
			return &record{invalid: true}
		}
		selected = parseRecord(terms)
	}
	return selected
}

// parseRecord reads every term, since an error anywhere spoils the record (section 4.6).
func parseRecord(terms string) *record {
	if strings.ContainsFunc(terms, func(r rune) bool { return r < ' ' || r > '~' }) {
		return &record{invalid: true}
	}
	var (
		mechanisms    []mechanism
		redirect, exp string
		dnsTerms      int
		reachable     = true // terms that no evaluation reaches are not kept in the cache
	)
	for term := range strings.FieldsSeq(terms) {
		name, value, hasValue := strings.Cut(term, "=")
		var valid bool
		switch {
		case !hasValue || !modifierName.MatchString(name):
			var m mechanism
			if m, valid = parseMechanism(term); reachable {
				mechanisms = append(mechanisms, m)
			}
			if m.kind >= include {
				dnsTerms++
			}
			reachable = reachable && m.kind != all && dnsTerms <= maxDNSTerms
		case strings.EqualFold(name, "redirect"):
			redirect, valid = value, redirect == "" && isDomainSpec(value)
		case strings.EqualFold(name, "exp"):
			exp, valid = value, exp == "" && isDomainSpec(value)
		default:
			_, valid = scanMacros(value, anyMacroLetters)
		}
		if !valid {
			return &record{invalid: true}
		}
	}
	return &record{mechanisms: slices.Clone(mechanisms), redirect: redirect}
}

func parseMechanism(term string) (m mechanism, valid bool) {
	if strings.IndexByte("+-~?", term[0]) >= 0 {
		m.qualifier, term = term[0], term[1:]
	}
	name, argument := term, ""
	if end := strings.IndexAny(term, ":/"); end >= 0 {
		name, argument = term[:end], term[end:]
	}
	switch strings.ToLower(name) {
	case "all":
		m.kind, valid = all, argument == ""
	case "ip4":
		m.kind, valid = ipRange, m.setNetwork(argument) && m.network.Addr().Is4()
	case "ip6":
		m.kind, valid = ipRange, m.setNetwork(argument) && m.network.Addr().Is6()
	case "include":
		m.kind, valid = include, m.setDomain(argument)
	case "exists":
		m.kind, valid = exists, m.setDomain(argument)
	case "ptr":
		m.kind, valid = reverseName, argument == "" || m.setDomain(argument)
	case "a":
		m.kind, valid = hostAddress, m.setDomainAndLengths(argument)
	case "mx":
		m.kind, valid = mailServer, m.setDomainAndLengths(argument)
	}
	return m, valid
}

func (m *mechanism) setNetwork(argument string) bool {
	text, hasColon := strings.CutPrefix(argument, ":")
	if addr, err := netip.ParseAddr(text); err == nil && addr.Zone() == "" {
		m.network = netip.PrefixFrom(addr, addr.BitLen())
	} else {
		m.network, _ = netip.ParsePrefix(text)
	}
	return hasColon && m.network.IsValid()
}

func (m *mechanism) setDomain(argument string) (valid bool) {
	m.domainSpec, valid = strings.CutPrefix(argument, ":")
	return valid && isDomainSpec(m.domainSpec)
}

func (m *mechanism) setDomainAndLengths(argument string) bool {
	lengths := dualCIDR.FindStringSubmatch(argument)
	var valid4, valid6 bool
	m.bits4, valid4 = prefixLength(lengths[1], 32)
	m.bits6, valid6 = prefixLength(lengths[2], 128)
	argument = strings.TrimSuffix(argument, lengths[0])
	return valid4 && valid6 && (argument == "" || m.setDomain(argument))
}

func prefixLength(digits string, longest uint8) (bits uint8, valid bool) {
	if digits == "" {
		return longest, true
	}
	n, err := strconv.ParseUint(digits, 10, 8)
	return uint8(n), err == nil && uint8(n) <= longest
}

// isDomainSpec reports whether spec has valid macros, and ends in a macro or a top-level domain.
func isDomainSpec(spec string) bool {
	tail, valid := scanMacros(spec, domainMacroLetters)
	return valid && spec != "" && (tail == "" || hasTopLabel(tail))
}

// hasTopLabel reports whether name ends in a dot and a label that could be a top-level domain.
func hasTopLabel(name string) bool {
	name = strings.TrimSuffix(name, ".")
	dot := strings.LastIndexByte(name, '.')
	label := name[dot+1:]
	if dot < 0 || strings.Trim(label, "0123456789") == "" || strings.Trim(label, "-") != label {
		return false
	}
	return !strings.ContainsFunc(label, func(r rune) bool { return r != '-' && !isAlphanumeric(r) })
}

func isAlphanumeric(r rune) bool {
	return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
}
