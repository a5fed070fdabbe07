package classifier

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

var sendersFields = []string{
	"from", "to", "cc", "reply-to", "subject", "in-reply-to", "references", "organization", "list-id", "list-unsubscribe",
	"mime-version", "content-type", "content-transfer-encoding",
	"user-agent", "x-mailer", "x-mimeole", "x-priority", "x-msmail-priority", "importance",
}

// addHeader reads only fields that the sender writes. Mail is taught from mailboxes, where it
// carries routes, ids and the verdicts of filters: those would give the answer away while it
// learns, and be missing or forged when it judges.
func (e *extractor) addHeader(m *mailtext.Message) {
	const maxFields, maxFieldWords = 30, 8
	var last hash
	fields := 0
	for name, value := range m.FieldsNamed(sendersFields) {
		field := emptyHash.withText(name)
		e.add(field.with(':'), "header", name)
		e.add(last.then(field).with(':'), "header order", name)
		switch name {
		case "from", "to", "cc", "reply-to":
			e.add(field.then(shape(bytes.TrimSpace(value))), "header shape", name)
		case "content-type", "content-transfer-encoding", "x-priority", "mime-version":
			kind, parameters, _ := bytes.Cut(value, []byte(";"))
			e.add(field.then(token(kind)), "header value", name)
			if _, charset, found := bytes.Cut(parameters, []byte("charset=")); found {
				e.add(field.then(token(charset)), "header value", name)
			}
		}
		if last, fields = field, fields+1; fields == maxFields {
			break
		}
	}
	e.addWords("mailer", m.UserAgent, maxFieldWords)
	if len(m.From) == 0 {
		return
	}
	domain := site.DomainOf(m.From[0].Addr)
	e.addHost("from", domain)
	e.addWords("from name", m.From[0].Name, maxFieldWords)
	if len(m.ReplyTo) > 0 && !strings.EqualFold(site.DomainOf(m.ReplyTo[0].Addr), domain) {
		e.addValue("header", "reply-to at another domain")
	}
}

// token hashes the letters and digits of a value up to its first semicolon, in any case.
func token(value []byte) hash {
	const longest = 60
	value, _, _ = bytes.Cut(value[:min(len(value), longest)], []byte(";"))
	h := emptyHash
	for _, c := range value {
		if c >= '0' {
			h = h.with(uint64(c | 0x20))
		}
	}
	return h
}

// shape hashes how the start of an address list is written: "Ann Lee" <ann7@example.com> is "a a" <a0@a>.
func shape(value []byte) hash {
	const longest = 12
	h, last := emptyHash, byte(0)
	for i, length := 0, 0; i < len(value) && length < longest; i++ {
		c := value[i]
		switch {
		case c <= ' ':
			c = ' '
		case '0' <= c && c <= '9':
			c = '0'
		case 'a' <= c|0x20 && c|0x20 <= 'z', c == '.', c == '-', c >= utf8.RuneSelf:
			c = 'a'
		}
		if c != last {
			h, last, length = h.with(uint64(c)), c, length+1
		}
	}
	return h
}

// withoutVerdict removes what filters put before a subject: [SPAM], ***Spam 7.1***, {Spam?} or SPAM:.
func withoutVerdict(subject string) string {
	const marks, longestTag = "*[]{}()<>:", 40
	for {
		subject = strings.TrimSpace(subject)
		inner := strings.TrimLeft(subject, marks+" ")
		end := strings.IndexAny(inner[:min(len(inner), longestTag)], "*]})>:")
		if end < 0 || !isVerdict(inner[:end]) {
			return subject
		}
		subject = strings.TrimLeft(inner[end:], "*]})>:")
	}
}

func isVerdict(tag string) bool {
	switch strings.ToLower(strings.Trim(tag, " 0123456789.,/=?!+-(")) {
	case "spam", "junk", "bulk", "possible spam", "probable spam", "suspected spam", "likely spam", "spam score":
		return true
	}
	return false
}
