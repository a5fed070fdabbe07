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

// maxHeaderValue keeps the field on one line (RFC 5322 section 2.1.1).
const maxHeaderValue = 998 - len(HeaderName+": ")

// Header returns the value of that field. Of all that the sender chose, it holds only host names, which
// need no quoting. A signature whose names do not fit goes without them: a name that is cut short is another's.
func (r *Results) Header(id string) string {
	identity := "smtp.mailfrom"
	if r.isBounce {
		identity = "smtp.helo"
	}
	header := id + "; spf=" + string(r.SPF) + property(identity, r.SPFDomain)
	dmarc := "; dmarc=" + string(r.DMARC)
	if r.DMARC == Fail {
		dmarc += property("policy.dmarc", r.Disposition.String())
	}
	dmarc += property("header.from", r.FromDomain)

	if len(r.Signatures) == 0 {
		return header + "; dkim=none" + dmarc
	}
	room := maxHeaderValue - len(header) - len(dmarc) - len(r.Signatures)*len("; dkim=permerror")
	for _, s := range r.Signatures {
		header += "; dkim=" + string(s.Result)
		details := property("header.d", s.Domain) + property("header.s", s.Selector)
		if s.Reason != "" {
			details = property("reason", `"`+s.Reason+`"`) + details
		}
		if len(details) <= room {
			header, room = header+details, room-len(details)
		}
	}
	return header + dmarc
}

func property(name, value string) string {
	if value == "" {
		return ""
	}
	return " " + name + "=" + value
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
