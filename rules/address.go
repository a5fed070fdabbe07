package rules

import (
	"net/netip"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"
)

const maxHostLength = 253 // RFC 1035 section 2.3.4, less the length octet and the root

// browserIDNA maps names as the WHATWG URL standard does: underscores and odd hyphens pass.
var browserIDNA = idna.New(idna.MapForLookup(), idna.Transitional(false),
	idna.StrictDomainName(false), idna.CheckHyphens(false))

// NormalizeHost returns a host name in lower-case ASCII (IDNA) without a trailing dot,
// and whether it is a host name at all.
func NormalizeHost(host string) (string, bool) {
	if len(host) > maxEntryLength || !utf8.ValidString(host) {
		return "", false
	}
	host = strings.TrimSpace(host)
	if strings.ContainsFunc(host, func(r rune) bool { return r >= utf8.RuneSelf }) {
		var err error
		if host, err = browserIDNA.ToASCII(host); err != nil {
			return "", false
		}
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	if len(host) > maxHostLength {
		return "", false
	}
	for label := range strings.SplitSeq(host, ".") {
		if label == "" || strings.ContainsFunc(label, notInLabel) {
			return "", false
		}
	}
	return host, true
}

func notInLabel(r rune) bool {
	return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '-' && r != '_'
}

// NormalizeAddress returns a mailbox as the lists compare it: in lower case, without angle
// brackets, source route or needless quotes, and with its domain as NormalizeHost gives it.
func NormalizeAddress(addr string) string {
	local, domain := splitAddress(addr)
	if domain == "" {
		return strings.ToLower(local)
	}
	host, ok := mailDomain(domain)
	if !ok {
		host = strings.ToLower(domain)
	}
	return joinAddress(localName(local), host)
}

func splitAddress(addr string) (local, domain string) {
	addr = strings.TrimSpace(unwrap(strings.TrimSpace(addr), '<', '>'))
	// RFC 5321 section 4.1.1.3: a source route, @relay:user@domain, is ignored.
	if route, rest, ok := strings.Cut(addr, ":"); ok && strings.HasPrefix(route, "@") && strings.Contains(rest, "@") {
		addr = rest
	}
	at := strings.LastIndexByte(addr, '@')
	if at < 0 {
		return addr, ""
	}
	return addr[:at], addr[at+1:]
}

func joinAddress(name, host string) string {
	if needsQuotes(name) {
		name = `"` + strings.ReplaceAll(strings.ReplaceAll(name, `\`, `\\`), `"`, `\"`) + `"`
	}
	return name + "@" + host
}

func needsQuotes(name string) bool {
	return strings.ContainsAny(name, `"(),:;<>@[\]`) || strings.ContainsFunc(name, unicode.IsSpace)
}

func isUnprintable(r rune) bool { return r == utf8.RuneError || !unicode.IsGraphic(r) }

// localName lower-cases a local part and removes its quoting, which means nothing
// (RFC 5322 section 3.2.4).
func localName(local string) string {
	local = strings.ToLower(norm.NFC.String(local))
	if strings.Contains(local, `"`) {
		name := make([]byte, 0, len(local))
		for i := 0; i < len(local); i++ {
			if local[i] == '"' {
				continue
			}
			if local[i] == '\\' && i+1 < len(local) {
				i++
			}
			name = append(name, local[i])
		}
		local = string(name)
	}
	return norm.NFC.String(local)
}

// mailDomain normalises what follows the @: a host name or an address literal.
func mailDomain(domain string) (string, bool) {
	if !strings.HasPrefix(domain, "[") {
		return NormalizeHost(domain)
	}
	addr, ok := parseAddressLiteral(domain)
	return "[" + addr.String() + "]", ok
}

// parseAddressLiteral reads an IP address, bare or in brackets (RFC 5321 section 4.1.3).
func parseAddressLiteral(s string) (netip.Addr, bool) {
	s = strings.TrimPrefix(strings.ToLower(unwrap(s, '[', ']')), "ipv6:")
	if s == "" || s[len(s)-1] > '9' && !strings.Contains(s, ":") || strings.Contains(s, "/") {
		return netip.Addr{}, false
	}
	addr, err := netip.ParseAddr(s)
	return addr.Unmap().WithZone(""), err == nil
}

// originalSender undoes the Sender Rewriting Scheme. A forwarder writes
// SRS0=hash=time=domain=name, and later ones SRS1=hash=forwarder==hash=time=domain=name.
func originalSender(name string) (original, domain string, ok bool) {
	if rest, ok := cutSRSTag(name, "srs1"); ok {
		fields := strings.SplitN(rest, "=", 3)
		if len(fields) < 3 {
			return "", "", false
		}
		name = "srs0" + fields[2]
	}
	rest, ok := cutSRSTag(name, "srs0")
	if !ok {
		return "", "", false
	}
	fields := strings.SplitN(rest, "=", 4)
	if len(fields) < 4 {
		return "", "", false
	}
	return fields[3], fields[2], true
}

func cutSRSTag(name, tag string) (string, bool) {
	rest, ok := strings.CutPrefix(name, tag)
	if !ok || rest == "" || !strings.ContainsAny(rest[:1], "=+-") {
		return "", false
	}
	return rest[1:], true
}

// withoutBATV removes a bounce tag: prvs=tag=name, or Microsoft's msprvs1=tag=name.
func withoutBATV(name string) string {
	scheme, rest, _ := strings.Cut(name, "=")
	if scheme == "prvs" || scheme == "msprvs1" {
		if _, base, _ := strings.Cut(rest, "="); base != "" {
			return base
		}
	}
	return name
}
