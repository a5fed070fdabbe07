package erasure

import (
	"regexp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// redactor replaces one mail address in text of any kind, JSON and URLs
// included, and leaves alone the longer addresses that contain it.
type redactor struct {
	local, domain string
	pseudonym     string
	pattern       *regexp.Regexp
	// What stands before and after a match that is not the whole address.
	nameGoesOn, domainGoesOn *regexp.Regexp
	// escape ends in a letter or digit that belongs to no name, as \n and %3C do.
	escape *regexp.Regexp
}

func newRedactor(address, pseudonym string) redactor {
	at := strings.LastIndexByte(address, '@')
	local, domain := address[:at], address[at+1:]
	return redactor{
		local: local, domain: domain, pseudonym: pseudonym,
		pattern:      regexp.MustCompile(`(?i)` + strings.ReplaceAll(regexp.QuoteMeta(local), `\+`, `(?:\+|%2B)`) + `(?:@|%40)` + regexp.QuoteMeta(domain)),
		nameGoesOn:   regexp.MustCompile(`(?:[\pL\pN][.'+_-]*|[_%]|(?:^|[^\\])\\(?:\\\\)*)$`),
		domainGoesOn: regexp.MustCompile(`^(?:\.|-*)[\pL\pN]`),
		escape:       regexp.MustCompile(`(?:\\[nrt]|\\u[[:xdigit:]]{4}|%(?:0[AD]|2[02CF]|3[ABCD]))$`),
	}
}

// hints are texts that every mention holds.
func (r redactor) hints() []string { return append(strings.Split(r.local, "+"), r.domain) }

func (r redactor) redact(text string) string {
	const context = 16
	var out strings.Builder
	done := 0
	for _, match := range r.pattern.FindAllStringIndex(text, -1) {
		before, after := text[max(0, match[0]-context):match[0]], text[match[1]:min(len(text), match[1]+context)]
		if r.nameGoesOn.MatchString(before) && !r.escape.MatchString(before) || r.domainGoesOn.MatchString(after) {
			continue
		}
		out.WriteString(text[done:match[0]] + r.pseudonym)
		done = match[1]
	}
	if done == 0 {
		return text
	}
	return out.String() + text[done:]
}

// redactMessage redacts a raw message. If the address is also in an encoded
// part, or a part cannot be read, it returns nothing: the message has to go.
func (r redactor) redactMessage(raw string) string {
	redacted, remains := r.redact(raw), false
	err := mimetree.Walk(mimetree.Parse([]byte(redacted)), func(e *mimetree.Entity) bool {
		texts := []string{mimetree.DecodeWords(string(e.Header), "")}
		if !e.IsMultipart() {
			texts = append(texts, e.Text())
		}
		for _, text := range texts {
			remains = remains || r.redact(text) != text
		}
		return !remains
	})
	if remains || err != nil && redacted != raw {
		return ""
	}
	return redacted
}
