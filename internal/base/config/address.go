package config

import (
	"errors"
	"net"
	"net/mail"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

func isHostPort(text string) bool {
	host, port, err := net.SplitHostPort(text)
	return err == nil && isPort(port) && !strings.ContainsAny(host, " /@")
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

func parseAddress(text string) (string, error) {
	if !isHostPort(text) {
		return "", errors.New("use HOST:PORT, such as 127.0.0.1:8896 or [::1]:8896")
	}
	return text, nil
}

// parseMilterAddress also takes the spellings of Postfix's smtpd_milters, so
// that one value can be pasted into both files.
func parseMilterAddress(text string) (string, error) {
	switch kind, rest, _ := strings.Cut(text, ":"); {
	case strings.HasPrefix(text, "/"):
		return "unix:" + text, nil
	case kind == "unix" && rest != "", kind == "local" && strings.Contains(rest, "/"):
		return "unix:" + rest, nil
	case kind == "inet" && isHostPort(rest):
		return rest, nil
	case kind != "inet" && isHostPort(text):
		return text, nil
	}
	return "", errors.New("use HOST:PORT or unix:PATH, such as 127.0.0.1:8895")
}

// parsePrefix also takes [::1]/128 and [::ffff:127.0.0.0]/104, as Postfix's mynetworks has them.
func parsePrefix(text string) (netip.Prefix, error) {
	if inner, length, closed := strings.Cut(text, "]"); closed && strings.HasPrefix(inner, "[") && (length == "" || length[0] == '/') {
		text = inner[1:] + length
	}
	if addr, err := netip.ParseAddr(text); err == nil {
		addr = addr.Unmap()
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, errors.New("use an IP address or a range, such as 192.0.2.1 or 10.0.0.0/8")
	}
	// Clients are compared by their IPv4 address, so a mapped range would hold none.
	const mappedBits = 96
	if prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	return prefix.Masked(), nil
}

func isDomain(text string) bool {
	for label := range strings.SplitSeq(text, ".") {
		if label == "" || strings.ContainsFunc(label, func(r rune) bool {
			return r != '-' && r != '_' && !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark)
		}) {
			return false
		}
	}
	return true
}

func parseDomain(text string) (string, error) {
	if !isDomain(text) {
		return "", errors.New("use a domain, such as example.com")
	}
	return strings.ToLower(text), nil
}

func parseMailPattern(text string) (string, error) {
	local, domain, _ := strings.Cut(text, "@")
	localOK := local == "*" || local != "" && !strings.ContainsAny(local, "*<>; \t")
	if !localOK || domain != "*" && !isDomain(domain) {
		return "", errors.New("use local@domain, where either side may be *, such as abuse@*")
	}
	return strings.ToLower(text), nil
}

func parseMailbox(text string) (string, error) {
	if _, err := mail.ParseAddress(text); err != nil {
		return "", errors.New("use a mail address, such as abuse@example.com or Abuse desk <abuse@example.com>")
	}
	return text, nil
}

func parseHeaderName(text string) (string, error) {
	// RFC 5322 section 2.2: printable ASCII, except the colon.
	if strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' || r == ':' }) {
		return "", errors.New("use a header name without its colon, such as X-Campaign-ID")
	}
	return text, nil
}

// urlOf returns text as a URL if it is one with one of the schemes, or nil.
func urlOf(text string, schemes ...string) *url.URL {
	u, err := url.Parse(text)
	if err != nil || !slices.Contains(schemes, u.Scheme) || u.Opaque != "" || u.Fragment != "" {
		return nil
	}
	if u.Port() != "" && !isPort(u.Port()) {
		return nil
	}
	return u
}

// urlAdvice adds the likeliest cause when the URL holds a password, which the
// message cannot show.
func urlAdvice(text, advice string) error {
	if strings.Contains(text, "@") {
		advice += "; in a password, write / as %2F, ? as %3F, # as %23 and % as %25"
	}
	return errors.New(advice)
}

func parseMySQLURL(text string) (string, error) {
	u := urlOf(text, "mysql")
	if u == nil || len(u.Path) < 2 || strings.ContainsAny(u.Path[1:], "/@") {
		return "", urlAdvice(text, "use mysql://USER:PASS@HOST:PORT/NAME, or leave it unset for SQLite")
	}
	return text, nil
}

func parseRedisURL(text string) (string, error) {
	if u := urlOf(text, "unix"); u != nil && u.Path != "" {
		return text, nil
	}
	if u := urlOf(text, "redis", "rediss"); u != nil && u.Host != "" && strings.Trim(u.Path, "/0123456789") == "" {
		return text, nil
	}
	return "", urlAdvice(text, "use redis://[:PASS@]HOST:PORT[/NUMBER], the same with rediss://, or unix:///PATH")
}

func parseHTTPURL(text string) (string, error) {
	if u := urlOf(text, "http", "https"); u == nil || u.Hostname() == "" {
		return "", urlAdvice(text, "use an http:// or https:// URL")
	}
	return text, nil
}

// parseBaseURL drops the last slash, so that a path can be appended.
func parseBaseURL(text string) (string, error) {
	if u := urlOf(text, "http", "https"); u == nil || u.Hostname() == "" || u.User != nil || u.RawQuery != "" {
		return "", errors.New("use an http:// or https:// URL with no login or query, such as https://mailkeep.example.com")
	}
	return strings.TrimRight(text, "/"), nil
}

func parseSMTPServer(text string) (string, error) {
	if u := urlOf(text, "smtp", "smtps"); isHostPort(text) || u != nil && u.Hostname() != "" && len(u.Path) <= 1 {
		return text, nil
	}
	return "", urlAdvice(text, "use HOST:PORT, smtp://[USER:PASS@]HOST:PORT or the same with smtps://")
}
