package site

import (
	"net/netip"
	"regexp"
	"strings"
)

// A Hop is the client that one Received header names.
type Hop struct {
	IP   netip.Addr
	Helo string
}

// qmailQueued is the line that qmail puts above the one that names its SMTP client.
var qmailQueued = regexp.MustCompile(`^\s*\(qmail \d+ invoked from network\)`)

// RealClient returns the first hop that is no relay, from the Received headers of mail that a
// relay handed over. Only a relay's own lines can be believed, so the search stops at the first
// that cannot be read. A hop from loopback is a relay's own content filter.
func (s *Site) RealClient(received []string) (Hop, bool) {
	for _, header := range received {
		if qmailQueued.MatchString(header) {
			continue
		}
		hop, ok := parseReceived(header)
		if !ok {
			break
		}
		if !s.IsRelay(hop.IP) && !hop.IP.IsLoopback() {
			return hop, true
		}
	}
	return Hop{}, false
}

// parseReceived reads the "from" clause (RFC 5321 section 4.4) as the common MTAs write it:
//
//	from helo (name [192.0.2.1]) by …            Postfix, Sendmail
//	from name ([192.0.2.1]:2525 helo=x) by …     Exim
//	from [192.0.2.1] (helo=x) by …               Exim, with no name for the client
//	from helo (192.0.2.1) by …                   Exchange
//	from name (HELO x) (192.0.2.1) by …          qmail
//
// The client chooses its HELO, so an address there is never believed.
func parseReceived(header string) (hop Hop, ok bool) {
	words := strings.Fields(header)
	if len(words) < 3 || !strings.EqualFold(words[0], "from") {
		return hop, false
	}
	hop.Helo = words[1]
	var bare netip.Addr // one without brackets, which might yet be the client's name
	var heloFollows, heloNamed bool
	for depth, i := 0, 2; i < len(words) && (depth > 0 || !strings.EqualFold(words[i], "by")); i++ {
		depth += strings.Count(words[i], "(") - strings.Count(words[i], ")")
		word := strings.Trim(words[i], "()")
		key, value, isPair := strings.Cut(word, "=")
		switch {
		case heloFollows:
			hop.Helo, heloFollows = word, false
		case word == "HELO" || word == "EHLO":
			heloFollows = true
		case isPair && key == "helo":
			hop.Helo, heloNamed = value, true
		case isPair:
		case !hop.IP.IsValid() && strings.Contains(word, "["):
			hop.IP = addressLiteral(word)
		case !bare.IsValid():
			bare, _ = netip.ParseAddr(word)
		}
	}
	if !hop.IP.IsValid() {
		hop.IP = bare.Unmap().WithZone("")
	}
	// Exim leaves out the comment too, if the HELO was the client's true address.
	if !hop.IP.IsValid() && (heloNamed || strings.Contains(header, "(Exim ")) {
		hop.IP = addressLiteral(words[1])
	}
	return hop, hop.IP.IsValid()
}

// addressLiteral reads the address between the brackets of a word (RFC 5321 section 4.1.3).
func addressLiteral(word string) netip.Addr {
	_, rest, _ := strings.Cut(word, "[")
	literal, _, _ := strings.Cut(rest, "]")
	ip, _ := netip.ParseAddr(strings.TrimPrefix(strings.ToLower(literal), "ipv6:"))
	return ip.Unmap().WithZone("")
}
