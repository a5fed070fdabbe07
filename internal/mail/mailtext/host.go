package mailtext

import (
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// maxHostLen is the length of the longest name in the DNS (RFC 1035 section 2.3.4).
const maxHostLen = 253

// browserIDNA is "domain to ASCII" of the WHATWG URL standard.
var browserIDNA = idna.New(idna.MapForLookup(), idna.Transitional(false), idna.StrictDomainName(false), idna.CheckHyphens(false))

// URLHost returns the host that a browser would visit for rawURL, whose scheme may be left out.
// It is in lower-case ASCII with no trailing dot; an IP address is in its usual form, unbracketed.
func URLHost(rawURL string) (string, bool) {
	rawURL = cleanURL(rawURL)
	if host, ok := absoluteHost(rawURL); ok {
		return host, true
	}
	// What looks like a scheme may be a host, if a port follows.
	if scheme, rest := cutScheme(rawURL); scheme != "" && (rest == "" || !isDigit(rest[0])) {
		return "", false
	}
	return authorityHost(rawURL)
}

// cleanURL drops what a browser drops before it parses a URL.
func cleanURL(s string) string {
	s = strings.TrimFunc(s, func(c rune) bool { return c <= ' ' })
	if strings.IndexByte(s, '\n') < 0 && strings.IndexByte(s, '\r') < 0 && strings.IndexByte(s, '\t') < 0 {
		return s
	}
	return strings.Map(func(c rune) rune {
		if c == '\t' || c == '\n' || c == '\r' {
			return -1
		}
		return c
	}, s)
}

// absoluteHost returns the host of a clean URL that names one.
func absoluteHost(s string) (string, bool) {
	scheme, rest := cutScheme(s)
	authority := strings.TrimLeft(rest, `/\`)
	if slashes := len(rest) - len(authority); !isWebScheme(scheme) && slashes != 2 && (scheme != "" || slashes < 2) {
		return "", false
	}
	return authorityHost(authority)
}

func cutScheme(s string) (scheme, rest string) {
	for i := range len(s) {
		switch c := s[i]; {
		case c == ':' && i > 0:
			return s[:i], s[i+1:]
		case !isLetter(c) && (i == 0 || !isDigit(c) && c != '+' && c != '-' && c != '.'):
			return "", s
		}
	}
	return "", s
}

// isWebScheme reports whether a host follows the scheme, with any number of slashes between.
func isWebScheme(scheme string) bool {
	switch strings.ToLower(scheme) {
	case "http", "https", "ftp", "ws", "wss":
		return true
	}
	return false
}

// authorityHost returns the host of "user@host:port/path".
func authorityHost(s string) (string, bool) {
	s = s[:span(s, func(c rune) bool { return !endsAuthority(c) })]
	s = s[strings.LastIndexByte(s, '@')+1:]
	if literal, found := strings.CutPrefix(s, "["); found {
		literal, _, _ = strings.Cut(literal, "]")
		ip, err := netip.ParseAddr(literal)
		if err != nil || ip.Zone() != "" {
			return "", false
		}
		return ip.Unmap().String(), true
	}
	s, _, _ = strings.Cut(s, ":")
	return normalHost(s)
}

func normalHost(host string) (string, bool) {
	if strings.Contains(host, "%") {
		var err error
		if host, err = url.PathUnescape(host); err != nil {
			return "", false
		}
	}
	if !isASCII(host) {
		// Mapping comes first: it drops any padding of invisible characters, and Punycode takes
		// quadratic time. A label that IDNA refuses must not hide the domain above it.
		host, _ = browserIDNA.ToUnicode(strings.ToValidUTF8(host, " "))
		if utf8.RuneCountInString(host) > maxHostLen+1 {
			return "", false
		}
		host, _ = idna.Punycode.ToASCII(host)
	}
	host = strings.ToLower(strings.Trim(host, "."))
	if host == "" || strings.ContainsFunc(host, isForbiddenInHost) {
		return "", false
	}
	if _, numeric := ipv4Number(host[strings.LastIndexByte(host, '.')+1:]); numeric {
		return numericHost(host)
	}
	if len(host) > maxHostLen {
		return "", false
	}
	return host, true
}

func isForbiddenInHost(c rune) bool {
	switch c {
	case '#', '%', '/', ':', '<', '>', '?', '@', '[', '\\', ']', '^', '|':
		return true
	}
	return c <= ' ' || c >= 0x7f
}

// numericHost reads an IPv4 address of one to four numbers, the last of which fills what is left.
func numericHost(host string) (string, bool) {
	numbers := strings.SplitN(host, ".", 4)
	var ip uint64
	for i, s := range numbers {
		bits := 8
		if i == len(numbers)-1 {
			bits = 32 - 8*i
		}
		n, ok := ipv4Number(s)
		if !ok || n>>bits != 0 {
			return "", false
		}
		ip = ip<<bits | n
	}
	return netip.AddrFrom4([4]byte{byte(ip >> 24), byte(ip >> 16), byte(ip >> 8), byte(ip)}).String(), true
}

func ipv4Number(s string) (uint64, bool) {
	if s == "" || !isDigit(s[0]) {
		return 0, false
	}
	base := 10
	if digits, found := strings.CutPrefix(s, "0x"); found {
		s, base = "0"+digits, 16
	} else if s[0] == '0' {
		base = 8
	}
	n, err := strconv.ParseUint(s, base, 64)
	return n, err == nil
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
