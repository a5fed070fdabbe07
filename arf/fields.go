package arf

import (
	"cmp"
	"net/netip"
	"net/url"
	"strings"
	"unicode"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// parseFields reads the fields of RFC 5965 section 3. Of a field that should stand once, the
// first usable value counts.
func parseFields(fields mimetree.Header) Report {
	r := Report{RecognizedAs: ARF}
	var details []string
	for n, v := range fields.Fields() {
		name, value := strings.ToLower(string(n)), clean(v.String())
		switch name {
		case "content-type", "content-disposition", "content-transfer-encoding", "mime-version":
			continue
		case "feedback-type":
			r.FeedbackType = cmp.Or(r.FeedbackType, strings.ToLower(firstWord(withoutComments(value))))
		case "version":
			r.Version = cmp.Or(r.Version, firstWord(withoutComments(value)))
		case "user-agent":
			r.UserAgent = cmp.Or(r.UserAgent, value)
		case "arrival-date", "received-date": // the second is the draft's name
			if r.ArrivalDate.IsZero() {
				r.ArrivalDate = parseDate(value)
			}
		case "source-ip":
			r.SourceIP = cmp.Or(r.SourceIP, sourceIP(value))
		case "original-mail-from":
			r.OriginalMailFrom = cmp.Or(r.OriginalMailFrom, firstAddress(value))
			r.nullSender = r.nullSender || withoutComments(value) == "<>"
		case "original-rcpt-to", "removal-recipient": // the second goes with the draft's opt-out
			r.OriginalRcptTo = append(r.OriginalRcptTo, addresses(value)...)
		case "reported-domain":
			r.ReportedDomains = append(r.ReportedDomains, domains(value)...)
		case "reported-uri":
			r.ReportedURIs = append(r.ReportedURIs, reportedURI(value))
		case "original-message-id", "message-id":
			r.OriginalMessageID = cmp.Or(r.OriginalMessageID, messageID(withoutComments(value)))
		}
		details = append(details, name+": "+value)
	}
	r.Details = strings.Join(details, "\r\n")
	r.OriginalRcptTo = distinct(r.OriginalRcptTo)
	r.ReportedDomains = distinct(r.ReportedDomains)
	r.ReportedURIs = distinct(r.ReportedURIs)
	return r
}

// clean makes a value one line of valid UTF-8.
func clean(s string) string {
	return strings.TrimSpace(strings.Map(func(c rune) rune {
		if unicode.IsControl(c) {
			return ' '
		}
		return c
	}, s))
}

// words splits a value at white space and the punctuation that stands around its items.
func words(s string) []string {
	return strings.FieldsFunc(s, func(c rune) bool { return strings.ContainsRune(" \t,;=\"()<>[]", c) })
}

func firstWord(s string) string { return first(words(s)) }

func first(list []string) string {
	if len(list) == 0 {
		return ""
	}
	return list[0]
}

// distinct drops empty and repeated items, and keeps the order.
func distinct(list []string) []string {
	var kept []string
	seen := map[string]bool{"": true}
	for _, s := range list {
		if !seen[s] {
			seen[s] = true
			kept = append(kept, s)
		}
	}
	return kept
}

// addresses returns the addresses in a value that have both a local part and a domain.
func addresses(value string) []string {
	var list []string
	for _, a := range mimetree.ParseAddresses(replaceComments(value, func(string) string { return "" }), "") {
		addr := clean(a.Addr)
		if at := strings.LastIndexByte(addr, '@'); at > 0 && at < len(addr)-1 {
			list = append(list, addr)
		}
	}
	return list
}

func firstAddress(value string) string { return first(addresses(value)) }

// domains returns the host names in a value, in lower case.
func domains(value string) []string {
	var list []string
	for _, word := range words(strings.ToLower(withoutComments(value))) {
		name := strings.Trim(word[strings.LastIndexByte(word, '@')+1:], ".")
		if strings.Contains(name, ".") && !strings.ContainsAny(name, `/\:*`) && findIP(name) == "" {
			list = append(list, name)
		}
	}
	return list
}

// hostOf returns the host of a link as a list of domains, which is empty for an IP address.
func hostOf(link string) []string { return domains(hostname(link)) }

func hostname(link string) string {
	u, err := url.Parse(link)
	if err != nil {
		return ""
	}
	return clean(u.Hostname())
}

// findIP returns the first IP address in a value, in its usual form, or "".
func findIP(value string) string {
	for _, word := range words(strings.ToLower(value)) {
		word = strings.TrimSuffix(strings.TrimPrefix(word, "ipv6:"), ".") // RFC 5321 section 4.1.3
		if ip, err := netip.ParseAddr(word); err == nil {
			return ip.Unmap().WithZone("").String()
		}
		if endpoint, err := netip.ParseAddrPort(word); err == nil {
			return endpoint.Addr().String()
		}
	}
	return ""
}

// messageID drops the text around an id.
func messageID(value string) string {
	if start, end := strings.IndexByte(value, '<'), strings.IndexByte(value, '>'); 0 <= start && start < end {
		return value[start : end+1]
	}
	return value
}
