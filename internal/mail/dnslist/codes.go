package dnslist

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Codes are the answers that count as a listing. With none, every answer does that is no error.
type Codes []pattern

// A pattern holds, for each of the four bytes, the values that match.
type pattern [4][]span

type span struct{ first, last byte }

var patternSyntax = regexp.MustCompile(`^` + strings.Repeat(`(\d+|\[[^\]]*\])\.`, 3) + `(\d+|\[[^\]]*\])$`)

// ParseCodes reads patterns as Postfix's reject_rbl_client takes them, such as
// 127.0.0.[2..11;30]. Commas or spaces part several.
func ParseCodes(text string) (Codes, error) {
	var codes Codes
	for word := range strings.FieldsSeq(strings.ReplaceAll(text, ",", " ")) {
		p, valid := parsePattern(word)
		if !valid {
			return nil, fmt.Errorf("cannot read %q; write codes such as 127.0.0.2 or 127.0.0.[2..11;30]", word)
		}
		if !p.matchesAListing() {
			return nil, fmt.Errorf("%s is an error code or outside 127.0.0.0/8, so it is never a listing", word)
		}
		codes = append(codes, p)
	}
	return codes, nil
}

func parsePattern(word string) (p pattern, valid bool) {
	parts := patternSyntax.FindStringSubmatch(word)
	if parts == nil {
		return p, false
	}
	for i, part := range parts[1:] {
		for choice := range strings.SplitSeq(strings.Trim(part, "[]"), ";") {
			from, to, isRange := strings.Cut(choice, "..")
			if !isRange {
				to = from
			}
			first, errFirst := strconv.ParseUint(from, 10, 8)
			last, errLast := strconv.ParseUint(to, 10, 8)
			if errFirst != nil || errLast != nil || first > last {
				return p, false
			}
			p[i] = append(p[i], span{byte(first), byte(last)})
		}
	}
	return p, true
}

func (p pattern) allows(position int, value byte) bool {
	return slices.ContainsFunc(p[position], func(s span) bool { return s.first <= value && value <= s.last })
}

// matchesAListing reports whether the pattern matches anything but error codes. Those are few, so the search is short.
func (p pattern) matchesAListing() bool {
	for _, b := range p.values(1) {
		for _, c := range p.values(2) {
			for _, d := range p.values(3) {
				if !isErrorCode(netip.AddrFrom4([4]byte{127, b, c, d})) {
					return p.allows(0, 127)
				}
			}
		}
	}
	return false
}

func (p pattern) values(position int) (values []byte) {
	for value := range 256 {
		if p.allows(position, byte(value)) {
			values = append(values, byte(value))
		}
	}
	return values
}

func (c Codes) match(code netip.Addr) bool {
	b := code.As4()
	return len(c) == 0 || slices.ContainsFunc(c, func(p pattern) bool {
		return p.allows(0, b[0]) && p.allows(1, b[1]) && p.allows(2, b[2]) && p.allows(3, b[3])
	})
}

// dnswlTestCode is how a working DNSWL answers for its test point. About mail, 127.0.10.x is an error.
func dnswlTestCode() netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 10, 0}) }

// isErrorCode knows the answers with which lists refuse a question.
func isErrorCode(code netip.Addr) bool {
	b := code.As4()
	switch {
	case b[0] != 127: // a parked domain, or a resolver that makes up answers
		return true
	case b[1] == 255 && b[2] == 255: // Spamhaus: a public resolver, or over quota
		return true
	case b[1] != 0:
		return false
	}
	return b[2] == 0 && (b[3] == 1 || b[3] == 255) || // SURBL, URIBL and DNSWL: over quota
		b[2] == 10 || // DNSWL: over quota
		b[2] == 1 && b[3] == 255 // Spamhaus DBL: asked about an address
}
