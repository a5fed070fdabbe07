package maillog

import (
	"encoding/json"
	"strconv"
	"strings"
	"time"
)

// A line is one that a program of Postfix has logged.
type line struct {
	at      time.Time
	host    string
	program string // the last part of its name: smtpd for postfix/submission/smtpd
	pid     string
	text    string
}

// parse reports whether text is a line of Postfix's, with a time.
func (c *clock) parse(text string) (l line, ok bool) {
	if strings.HasPrefix(text, "{") {
		return parseJournalEntry(text)
	}
	var rest string
	if l.at, rest, ok = c.cut(text); !ok {
		if l.at, rest, ok = c.cut(withoutPrefix(text)); !ok {
			return l, false
		}
	}
	// Before the name may come a host, and a facility such as mail.info.
	for i := range 3 {
		var field string
		field, rest = cutField(rest)
		name, isTag := strings.CutSuffix(field, ":")
		if name, l.pid, _ = strings.Cut(strings.TrimSuffix(name, "]"), "["); !strings.Contains(name, "/") {
			if isTag {
				break // what another program logs may quote anything
			}
			if i == 0 {
				l.host = field
			}
			continue
		}
		if !isTag { // RFC 5424 section 6: the pid, a message id and structured data follow
			l.pid, rest = cutField(rest)
			_, rest = cutField(rest)
			if _, after, found := strings.Cut(rest, "] "); found && rest[0] == '[' {
				rest = after
			}
			rest = strings.TrimLeft(rest, "- ")
		}
		l.program, l.text = name[strings.LastIndexByte(name, '/')+1:], rest
		return l, true
	}
	return l, false
}

// withoutPrefix drops what the syslog protocol, docker compose or grep has put before the time.
func withoutPrefix(text string) string {
	if _, rest, ok := strings.Cut(text, ">"); ok && text[0] == '<' {
		return strings.TrimPrefix(rest, "1 ")
	}
	first, rest := cutField(text)
	if rest, ok := strings.CutPrefix(rest, "| "); ok {
		return rest
	}
	if file, _, ok := strings.Cut(first, ":"); ok {
		return text[len(file)+1:]
	}
	return text
}

// parseJournalEntry reads a line of journalctl -o json.
func parseJournalEntry(text string) (line, bool) {
	var entry struct {
		Micros  string `json:"__REALTIME_TIMESTAMP"`
		Host    string `json:"_HOSTNAME"`
		Name    string `json:"SYSLOG_IDENTIFIER"`
		PID     string `json:"_PID"`
		Message string `json:"MESSAGE"`
	}
	if json.Unmarshal([]byte(text), &entry) != nil {
		return line{}, false
	}
	micros, err := strconv.ParseInt(entry.Micros, 10, 64)
	slash := strings.LastIndexByte(entry.Name, '/')
	return line{time.UnixMicro(micros), entry.Host, entry.Name[slash+1:], entry.PID, entry.Message}, err == nil && slash >= 0
}

// cutQueueID splits "4F2A81C0D3: text". It takes NOQUEUE too, and no word such as "warning".
func cutQueueID(text string) (id, rest string, ok bool) {
	id, rest, ok = strings.Cut(text, ": ")
	isWord := true
	for _, c := range []byte(id) {
		if isDigit(c) || 'A' <= c && c <= 'Z' {
			isWord = false
		} else if c < 'a' || c > 'z' {
			return "", "", false
		}
	}
	return id, rest, ok && !isWord
}

// cutAddress splits "<address>rest". A quoted local part may hold anything, even what looks like the next field.
func cutAddress(text string) (address, rest string) {
	quoted := false
	for i := 1; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && quoted:
			i++
		case c == '"':
			quoted = !quoted
		case c == '>' && !quoted:
			return text[1:i], text[i+1:]
		}
	}
	address, rest, _ = strings.Cut(strings.TrimPrefix(text, "<"), ">")
	return address, rest
}

// attribute returns the value of the first ", name=value" in text.
func attribute(text, commaAndName string) string {
	_, value, _ := strings.Cut(text, commaAndName)
	value, _, _ = strings.Cut(value, ", ")
	return value
}
