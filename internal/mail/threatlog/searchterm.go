package threatlog

import (
	"regexp"
	"strings"
)

var (
	// A bounce may wrap and quote the refusal anywhere between its words.
	namedReference   = regexp.MustCompile(`(?i)\breference[\s>:]+(?:[45]\d\d[ -][45]\.\d+\.\d+\s+)?([0-9A-HJKMNP-TV-Z]{16})\b`)
	bareReference    = regexp.MustCompile(`(?:^|\s)([0-9A-HJKMNP-TV-Z]{16})(?:$|[\s).,;])`)
	bracketedAddress = regexp.MustCompile(`<([^<>\s@]+@[^<>\s@]+)>`)
)

// SearchTerm returns what to search the threat log for, given what a user has pasted:
// the reference in a bounce or a log line, else its first <address>, else the text.
func SearchTerm(pasted string) string {
	if match := namedReference.FindStringSubmatch(pasted); match != nil {
		return strings.ToUpper(match[1])
	}
	if match := bareReference.FindStringSubmatch(pasted); match != nil && strings.ContainsAny(match[1], "0123456789") {
		return match[1]
	}
	if match := bracketedAddress.FindStringSubmatch(pasted); match != nil {
		return match[1]
	}
	return strings.TrimSpace(pasted)
}
