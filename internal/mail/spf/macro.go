package spf

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/mail/resolver"
)

// From section 7.
const (
	domainMacroLetters = "slodiphv"
	anyMacroLetters    = domainMacroLetters + "crt"
	macroDelimiters    = ".-+,/_="
	maxNameLength      = 253
)

// A macro is an escape such as %%, or an expression such as %{l2r-}.
type macro struct {
	literal    string // what an escape stands for
	letter     byte   // in lower case
	urlEscaped bool
	keep       int // how many parts, from the right; 0 for all
	reversed   bool
	delimiters string
}

// cutMacro reads the macro that follows a percent sign.
func cutMacro(s, letters string) (m macro, rest string, valid bool) {
	if s == "" {
		return m, "", false
	}
	if i := strings.IndexByte("%_-", s[0]); i >= 0 {
		return macro{literal: [...]string{"%", " ", "%20"}[i]}, s[1:], true
	}
	body, rest, closed := strings.Cut(s, "}")
	if !closed || len(body) < 2 || body[0] != '{' {
		return m, "", false
	}
	m.letter, m.urlEscaped = body[1]|0x20, body[1] < 'a'
	transformers := strings.TrimLeft(body[2:], "0123456789")
	digits := body[2 : len(body)-len(transformers)]
	m.keep, _ = strconv.Atoi(digits) // too large a number gives the largest, which keeps all
	m.delimiters, m.reversed = strings.CutPrefix(strings.ToLower(transformers), "r")
	valid = strings.IndexByte(letters, m.letter) >= 0 && (digits == "" || m.keep > 0) && strings.Trim(m.delimiters, macroDelimiters) == ""
	return m, rest, valid
}

// scanMacros checks the macros in s, and returns the text after the last.
func scanMacros(s, letters string) (tail string, valid bool) {
	for {
		_, after, found := strings.Cut(s, "%")
		if !found {
			return s, true
		}
		if _, s, valid = cutMacro(after, letters); !valid {
			return "", false
		}
	}
}

// target returns the name that a valid domain-spec stands for, in the record of domain.
func (e *evaluation) target(spec, domain string) string {
	if spec == "" {
		return domain
	}
	name := ""
	for {
		literal, after, found := strings.Cut(spec, "%")
		if name += literal; !found {
			break
		}
		var m macro
		m, spec, _ = cutMacro(after, domainMacroLetters)
		name += e.expand(m, domain)
		name = name[max(0, len(name)-2*maxNameLength):] // only the end survives, so a record cannot make it grow
	}
	// Section 7.3: a name that is too long loses labels from the left.
	for name = strings.TrimSuffix(name, "."); len(name) > maxNameLength; {
		_, name, _ = strings.Cut(name, ".")
	}
	return name
}

func (e *evaluation) expand(m macro, domain string) string {
	if m.literal != "" {
		return m.literal
	}
	value := e.macroValue(m.letter, domain)
	value = value[:min(len(value), 2*maxNameLength)] // no real address or HELO name is longer
	var parts []string
	if m.delimiters == "" {
		m.delimiters = "."
	}
	for end := strings.IndexAny(value, m.delimiters); end >= 0; end = strings.IndexAny(value, m.delimiters) {
		parts, value = append(parts, value[:end]), value[end+1:]
	}
	parts = append(parts, value)
	if m.reversed {
		slices.Reverse(parts)
	}
	if m.keep > 0 {
		parts = parts[max(0, len(parts)-m.keep):]
	}
	value = strings.Join(parts, ".")
	if m.urlEscaped {
		return strings.ReplaceAll(url.QueryEscape(value), "+", "%20")
	}
	return value
}

func (e *evaluation) macroValue(letter byte, domain string) string {
	switch letter {
	case 's':
		return e.Local + "@" + e.Domain
	case 'l':
		return e.Local
	case 'o':
		return e.Domain
	case 'd':
		return domain
	case 'h':
		return e.Helo
	case 'p':
		return e.clientName(domain)
	case 'i':
		labels := strings.Split(resolver.Reversed(e.IP), ".")
		slices.Reverse(labels)
		return strings.Join(labels, ".")
	}
	if e.IP.Is4() {
		return "in-addr"
	}
	return "ip6"
}

// clientName prefers the domain itself, then a name within it (section 7.3).
func (e *evaluation) clientName(domain string) string {
	names := e.validatedNames()
	if len(names) == 0 {
		return "unknown"
	}
	if slices.Contains(names, strings.ToLower(domain)) {
		return domain
	}
	return names[max(0, slices.IndexFunc(names, func(name string) bool { return isWithin(name, domain) }))]
}
