package site

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/rules"
)

// Names are the ways in which a rule can name one mailbox or login.
type Names struct {
	// Spellings has the most specific first. The last is the one under which mail is counted.
	Spellings []string
	Domain    string
}

// Canonical returns the one spelling of the mailbox or login, or "" if there is none.
func (n Names) Canonical() string {
	if len(n.Spellings) == 0 {
		return ""
	}
	return n.Spellings[len(n.Spellings)-1]
}

// Delimiters returns the characters that start a tag in an address. Ours follow Postfix's
// recipient_delimiter, and others the common plus. Until the domains are named, the caller's
// guess says which it is: the recipient of incoming mail is ours, and so is an own sender.
func (s *Site) Delimiters(address string, guessOurs bool) string {
	const common = "+"
	if s.config.Delimiter != common && (s.Owns(address) || guessOurs && !s.HasDomains()) {
		return s.config.Delimiter
	}
	return common
}

// Mailbox returns the names of an address. For guessOurs, see Delimiters.
func (s *Site) Mailbox(address string, guessOurs bool) Names {
	if address == "" {
		return Names{}
	}
	tagged, plain := rules.Mailbox(address, s.Delimiters(address, guessOurs))
	return Names{Spellings: slices.Compact([]string{Bounded(tagged), Bounded(plain)}), Domain: DomainOf(address)}
}

// Login returns the names of a login. It has no tag: ann_lee is not ann, whatever the delimiter.
func (s *Site) Login(login string) Names {
	if login = FoldLogin(login); login == "" {
		return Names{}
	}
	name, domain := login, s.loginDomain
	if at := strings.LastIndexByte(login, '@'); at >= 0 {
		name, domain = login[:at], login[at+1:]
	}
	if domain == "" || domain != s.loginDomain {
		return Names{Spellings: []string{login}, Domain: domain}
	}
	return Names{Spellings: []string{name, Bounded(name + "@" + domain)}, Domain: domain}
}

// FoldLogin returns a login in lower case, with its domain normalised.
func FoldLogin(login string) string {
	login = strings.ToLower(strings.TrimSpace(login))
	if at := strings.LastIndexByte(login, '@'); at >= 0 {
		login = login[:at+1] + DomainOf(login)
	}
	return Bounded(login)
}

// Bounded shortens a long or garbled name without making it equal to another.
func Bounded(name string) string {
	const longest = 320 // no address is longer
	if len(name) <= longest && utf8.ValidString(name) {
		return name
	}
	sum := sha256.Sum256([]byte(name))
	return strings.ToValidUTF8(name[:min(len(name), 100)], "") + "~" + hex.EncodeToString(sum[:16])
}
