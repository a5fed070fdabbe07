package config

import (
	"errors"
	"net/netip"
	"os/user"
	"strconv"
	"strings"
	"unicode"
)

// Site says whose mail is ours.
type Site struct {
	Domains      []string       `key:"domains" form:"domains" help:"The domains whose mailboxes are ours. *.example.com stands for the subdomains of example.com."`
	Networks     []netip.Prefix `key:"networks" help:"Clients that send for us without a login. SMTP from loopback is a stranger unless it is listed."`
	Relays       []netip.Prefix `key:"relays" help:"Backup MXs and gateways. Their mail is judged by the first hop in Received that is no relay."`
	Forwarders   []string       `key:"forwarders" form:"uids" help:"Uids, or user names, whose sendmail mail is other people's, passed on. It counts as incoming."`
	LoginDomain  string         `key:"login_domain" form:"optional-domain" help:"With example.com, the logins ann and ann@example.com are one."`
	Delimiter    string         `key:"delimiter" default:"+" form:"delimiters" help:"Postfix's recipient_delimiter. Each character starts a tag in one of our addresses."`
	ForeignFlags string         `key:"foreign_flags" default:"keep" oneof:"keep remove" help:"Whether incoming mail keeps an X-Spam-Flag that someone else has set."`
}

// Doubt is a setting that is valid, and is unlikely to be meant.
type Doubt struct{ Key, Problem string }

// Doubts names the ranges that trust strangers.
func (s Site) Doubts() (doubts []Doubt) {
	check := func(key string, ranges []netip.Prefix, effect string) {
		for _, clients := range ranges {
			if IsVast(clients) {
				doubts = append(doubts, Doubt{key, clients.String() + " covers a large part of the internet. " + effect})
			}
		}
	}
	check("site.networks", s.Networks, "Every stranger there counts as your own sender, and skips the checks of incoming mail. List only your own clients.")
	check("site.relays", s.Relays, "Every stranger there is judged by a Received header that it can forge. List only your backup MXs and gateways.")
	return doubts
}

// IsVast reports whether a range holds far more of the internet than one site has.
func IsVast(clients netip.Prefix) bool {
	first := clients.Addr()
	isLocal := first.IsPrivate() || first.IsLoopback() || first.IsLinkLocalUnicast()
	return !isLocal && (clients.Bits() <= 8 || first.Is6() && clients.Bits() <= 16)
}

// parseSiteDomain also takes .example.com, as Postfix writes the subdomains.
func parseSiteDomain(text string) (string, error) {
	name := strings.TrimPrefix(strings.TrimSuffix(text, "."), "@")
	parent, subdomains := strings.CutPrefix(strings.TrimPrefix(name, "*"), ".")
	if !subdomains {
		return parseDomain(name)
	}
	parent, err := parseDomain(parent)
	return "*." + parent, err
}

func parseUID(text string) (string, error) {
	if uid, err := strconv.ParseUint(text, 10, 32); err == nil {
		return strconv.FormatUint(uid, 10), nil
	}
	account, err := user.Lookup(text)
	if err != nil {
		return "", errors.New("use a uid, such as 5000, or the name of a user of this machine")
	}
	return account.Uid, nil
}

func parseDelimiters(text string) (string, error) {
	if strings.ContainsFunc(text, func(r rune) bool { return r == '@' || !unicode.IsPunct(r) && !unicode.IsSymbol(r) }) {
		return "", errors.New("use characters such as + or +-_, with nothing between them")
	}
	return text, nil
}
