package erasure

import (
	"regexp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/rules"
)

// separators are the characters that some providers ignore in a name, or take for one another.
const separators = "._-"

const longestAddress = 320

// redactor replaces each spelling of one mailbox in text of any kind, JSON and
// URLs included, and leaves alone the longer addresses that contain it.
type redactor struct {
	mailbox    string // without a tag
	delimiters string
	pseudonym  string
	// pattern finds what may be a spelling. Only isMailbox can tell.
	pattern *regexp.Regexp
	// nameGoesOn is what stands before a match that is not the whole address.
	nameGoesOn *regexp.Regexp
	// escape ends in a letter or digit that belongs to no name, as \n and %3C do.
	escape *regexp.Regexp
}

// newRedactor takes the characters that start a tag in the address.
func newRedactor(address, delimiters, pseudonym string) redactor {
	_, mailbox := rules.Mailbox(address, delimiters)
	const gap = `[` + separators + `]*`
	var name strings.Builder
	if strings.ContainsAny(mailbox[:1], separators) {
		name.WriteString(gap)
	}
	for _, r := range mailbox[:strings.LastIndexByte(mailbox, '@')] {
		if !strings.ContainsRune(separators, r) {
			name.WriteString(regexp.QuoteMeta(string(r)) + gap)
		}
	}
	tag := `(?:[\pL\pN+=` + regexp.QuoteMeta(strings.ReplaceAll(delimiters, "-", "")) + separators + `]|%2B|%3D)*`
	return redactor{
		mailbox: mailbox, delimiters: delimiters, pseudonym: pseudonym,
		pattern:    regexp.MustCompile(`(?i)` + name.String() + tag + `(?:@|%40)[\pL\pN]+(?:(?:\.|-+)[\pL\pN]+)*`),
		nameGoesOn: regexp.MustCompile(`(?:[\pL\pN][.'+_-]*|[_%]|(?:^|[^\\])\\(?:\\\\)*)$`),
		escape:     regexp.MustCompile(`(?:\\[nrt]|\\u[[:xdigit:]]{4}|%(?:0[AD]|2[02CF]|3[ABCD]))$`),
	}
}

func (r redactor) isMailbox(address string) bool {
	if strings.Contains(address, "%40") {
		address = strings.NewReplacer("%40", "@", "%2B", "+", "%2b", "+", "%3D", "=", "%3d", "=").Replace(address)
	}
	_, mailbox := rules.Mailbox(address, r.delimiters)
	return mailbox == r.mailbox
}

// hints are texts that every mention holds.
func (r redactor) hints() []string { return rules.MailboxParts(r.mailbox) }

func (r redactor) redact(text string) string {
	const context = 16
	var out strings.Builder
	done := 0
	for from := 0; from < len(text); {
		match := r.pattern.FindStringIndex(text[from:])
		if match == nil {
			break
		}
		start, end := from+match[0], from+match[1]
		before := text[max(0, start-context):start]
		if r.nameGoesOn.MatchString(before) && !r.escape.MatchString(before) || !r.isMailbox(text[start:end]) {
			from = max(start+1, end-longestAddress) // the match may hold the start of a true one
			continue
		}
		out.WriteString(text[done:start] + r.pseudonym)
		done, from = end, end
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
