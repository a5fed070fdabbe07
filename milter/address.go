package milter

import (
	"strings"

	"golang.org/x/text/cases"
)

// An MTA passes on MAIL FROM and RCPT TO as the client spelled them, but reads
// them generously: Postfix takes <postmaster@x:b;> for b, and <example.com!a>
// for a@example.com. The Filter is given the MTA's reading, which comes in a
// macro. Without that macro, readAddress stands in for it.

// sender returns the address that the MTA takes a MAIL FROM for.
func (m macros) sender(spelled string) string {
	if address, ok := m.queuedAddress(spelled); ok {
		return address
	}
	return readAddress(spelled).String()
}

// recipient returns the address that the MTA takes a RCPT TO for.
func (m macros) recipient(spelled string) string {
	if address, ok := m.queuedAddress(spelled); ok {
		return address
	}
	guess := readAddress(spelled)
	if guess.String() == spelled && !strings.ContainsAny(guess.domain, "!%)") {
		return spelled
	}
	// Filters let anything through to these mailboxes, so a guess must not lead there.
	if guess.isRoleAccount() {
		guess.local = "<" + spelled + ">"
	}
	return guess.String()
}

// queuedAddress returns the MTA's own reading of an address, if it has sent one.
func (m macros) queuedAddress(spelled string) (address string, ok bool) {
	switch {
	case !m.hasAddress:
		return "", false
	case m.address == spelled || m.address == "":
		return m.address, true
	}
	local, domain, found := cutLast(m.address, '@')
	if !found { // Sendmail gives the bare name of a local user
		return "", false
	}
	// Postfix folds the macro's case, but queues the client's.
	written := readAddress(spelled)
	local = restoreCase(local, quoteLocal(written.local), spelled)
	local = restoreCase(local, quoteLocal(addrSpec(spelled)), spelled) // all of it, where Postfix has added its own domain
	return local + "@" + restoreCase(strings.TrimSuffix(domain, "."), written.domain, spelled), true
}

// restoreCase returns written if folded is that text in another case, and otherwise folded.
func restoreCase(folded, written, spelled string) string {
	if strings.EqualFold(folded, written) {
		return written
	}
	// Folding also turns faß.example into fass.example, which is another domain.
	// A spelling that holds both must not pass off the second as the first.
	if folded == cases.Fold().String(written) && !isSubsequence(folded, strings.ToLower(spelled)) {
		return written
	}
	return folded
}

func isSubsequence(letters, text string) bool {
	for _, letter := range letters {
		var found bool
		if _, text, found = strings.Cut(text, string(letter)); !found {
			return false
		}
	}
	return true
}

// A mailbox is an address without quoting. Its domain is empty if none was given.
type mailbox struct{ local, domain string }

func (m mailbox) String() string {
	if m.domain == "" {
		return quoteLocal(m.local)
	}
	return quoteLocal(m.local) + "@" + m.domain
}

// isRoleAccount reports whether m may be postmaster or abuse (RFC 2142), with any tag.
func (m mailbox) isRoleAccount() bool {
	local := cases.Fold().String(m.local)
	return strings.HasPrefix(local, "postmaster") || strings.HasPrefix(local, "abuse")
}

// readAddress reads an address as Postfix does by default, short of what takes a list of its own domains.
func readAddress(spelled string) mailbox {
	text := addrSpec(spelled)
	local, domain, found := cutLast(text, '@')
	if !found {
		domain, local, found = strings.Cut(text, "!")
	}
	if !found {
		local, domain, _ = cutLast(text, '%')
	}
	return mailbox{local, strings.TrimSuffix(domain, ".")}
}

// addrSpec strips the syntax of RFC 5322 sections 3.4 and 4.4 from an address:
// quoting, comments, spaces, a display name, a group's name and a source route.
func addrSpec(spelled string) string {
	if !strings.ContainsAny(spelled, "\\\"(<>:,; \t") {
		return spelled
	}
	var (
		spec            = make([]byte, 0, 64)
		quoted, literal bool
		commentDepth    int
	)
	for i := 0; i < len(spelled); i++ {
		c, escaped := spelled[i], false
		if c == '\\' && i+1 < len(spelled) {
			i++
			c, escaped = spelled[i], true
		}
		switch {
		case escaped && commentDepth > 0:
		case escaped:
			spec = append(spec, c)
		case c == '"' && commentDepth == 0:
			quoted = !quoted
		case quoted || literal:
			spec, literal = append(spec, c), literal && c != ']'
		case c == '(':
			commentDepth++
		case c == ')' && commentDepth > 0:
			commentDepth--
		case commentDepth > 0 || strings.IndexByte(" \t,;", c) >= 0:
		case c == '<' || c == ':':
			spec = spec[:0]
		case c == '>':
			return string(spec)
		default:
			spec, literal = append(spec, c), c == '['
		}
	}
	return string(spec)
}

// quoteLocal quotes a local part that is no Dot-string (RFC 5321 section 4.1.2, RFC 6531 section 3.3).
func quoteLocal(local string) string {
	isSpecial := func(r rune) bool { return r <= ' ' || r == 0x7f || strings.ContainsRune(`()<>[]:;@\,"`, r) }
	strayDot := strings.HasPrefix(local, ".") || strings.HasSuffix(local, ".") || strings.Contains(local, "..")
	if !strayDot && !strings.ContainsFunc(local, isSpecial) {
		return local
	}
	return `"` + strings.ReplaceAll(strings.ReplaceAll(local, `\`, `\\`), `"`, `\"`) + `"`
}

func cutLast(s string, separator byte) (before, after string, found bool) {
	if i := strings.LastIndexByte(s, separator); i >= 0 {
		return s[:i], s[i+1:], true
	}
	return s, "", false
}
