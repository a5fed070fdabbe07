package senderauth

import (
	"bytes"
	"strings"
	"unicode"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/mail/dkim"
	"github.com/mailkeep/mailkeep/rules"
)

// HeaderName is the field that carries the results.
const HeaderName = "Authentication-Results"

// Header returns the value of that field, with each result on a line of its own.
// Of all that the sender chose, it holds only host names, which need no quoting.
func (r *Results) Header(id string) string {
	var b strings.Builder
	b.Grow(256)
	write := func(parts ...string) {
		for _, part := range parts {
			b.WriteString(part)
		}
	}
	property := func(name, host string) {
		if host != "" {
			write(" ", name, "=", host)
		}
	}
	const next = ";\n\t"

	write(id, next, "spf=", string(r.SPF))
	if r.isBounce {
		property("smtp.helo", r.SPFDomain)
	} else {
		property("smtp.mailfrom", r.SPFDomain)
	}
	if len(r.Signatures) == 0 {
		write(next, "dkim=none")
	}
	for _, s := range r.Signatures {
		write(next, "dkim=", string(s.Result))
		if s.Reason != "" {
			write(` reason="`, s.Reason, `"`)
		}
		property("header.d", s.Domain)
		property("header.s", s.Selector)
	}
	write(next, "dmarc=", string(r.DMARC))
	if r.DMARC == Fail {
		property("policy.dmarc", r.Disposition.String())
	}
	property("header.from", r.FromDomain)
	return b.String()
}

// Forgeries returns which of a message's Authentication-Results fields claim id, counting from 1 as the MTA does.
func Forgeries(raw []byte, id string) (instances []int) {
	seen := 0
	dkim.EachField(raw, func(name, field []byte) {
		if !bytes.EqualFold(name, []byte(HeaderName)) {
			return
		}
		seen++
		if _, value, _ := bytes.Cut(field, []byte(":")); claimsID(string(value), id) {
			instances = append(instances, seen)
		}
	})
	return instances
}

// claimsID reports whether a reader could take the value of an Authentication-Results field
// for one written under id. RFC 8601 section 5 has such fields removed from arriving mail.
// Readers differ in how well they know comments and encoded words, so each reading is tried.
func claimsID(value, id string) bool {
	id, _ = rules.NormalizeHost(id)
	for _, text := range []string{value, mimetree.DecodeWords(value, "")} {
		for _, syntax := range []commentSyntax{{nested: true}, {nested: true, joins: true}, {}} {
			if host, ok := rules.NormalizeHost(firstWord(text, syntax)); ok && host == id {
				return true
			}
		}
	}
	return false
}

// A commentSyntax is one reader's idea of a comment.
type commentSyntax struct {
	nested bool // it knows nesting and backslashes, as RFC 5322 section 3.2.2 asks
	joins  bool // it drops a comment without leaving a space
}

// firstWord returns the first word outside comments, without its quotes and backslashes.
func firstWord(text string, syntax commentSyntax) string {
	var word strings.Builder
	depth, escaped := 0, false
	for _, r := range text {
		switch {
		case escaped:
			escaped = false
		case r == '(' && depth == 0 && word.Len() > 0 && !syntax.joins:
			return word.String()
		case r == '(' && (depth == 0 || syntax.nested):
			depth++
		case depth > 0:
			if escaped = r == '\\' && syntax.nested; r == ')' {
				depth--
			}
		case r == '"' || r == '\\':
		case r > unicode.MaxASCII && !unicode.IsSpace(r) || unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(".-_", r):
			word.WriteRune(r)
		case word.Len() > 0:
			return word.String()
		}
	}
	return word.String()
}
