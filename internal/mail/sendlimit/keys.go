// Package sendlimit applies the operator's limits and throttles to mail: which of
// them a message falls under, and how much of each is used.
package sendlimit

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode/utf8"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/rules"
)

// The keys by which mail is counted. Besides these, "header:NAME" counts by an
// application's token.
const (
	Login   = "login"
	Sender  = "sender"
	Domain  = "domain"
	IP      = "ip"
	Network = "network"

	headerPrefix = "header:"
)

// Any is the match that covers every value of a key.
const Any = "*"

// longestValue bounds the memory of one counter. No address is longer.
const longestValue = 320

// ParseKey returns the one spelling of a key.
func ParseKey(text string) (string, error) {
	key := strings.ToLower(strings.TrimSpace(text))
	switch key {
	case Login, Sender, Domain, IP, Network:
		return key, nil
	}
	name, isHeader := strings.CutPrefix(key, headerPrefix)
	if name = strings.TrimSpace(name); !isHeader || name == "" || len(name) > 80 || strings.ContainsFunc(name, notInHeaderName) {
		return "", fmt.Errorf("key must be login, sender, domain, ip, network or header:NAME, not %.40q", text)
	}
	return headerPrefix + name, nil
}

func notInHeaderName(r rune) bool {
	return (r < 'a' || r > 'z') && (r < '0' || r > '9') && !strings.ContainsRune("-_.", r)
}

// ParseValue returns the spelling under which mail is counted for a value of a key.
func ParseValue(key, text string) (string, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return "", errors.New("it is empty")
	}
	if strings.Contains(text, Any) {
		return "", errors.New("it holds a wildcard, which only works alone")
	}
	switch key {
	case Login:
		return FoldLogin(text), nil
	case Sender:
		if kind, address, err := rules.ParseEntry(text); err == nil && kind == rules.Email && !strings.HasPrefix(address, Any) {
			return bounded(rules.NormalizeAddress(address)), nil
		}
		return "", errors.New("it is not one mail address")
	case Domain:
		if host, ok := rules.NormalizeHost(text); ok && !strings.Contains(host, "@") {
			return host, nil
		}
		return "", errors.New("it is not one domain")
	case IP:
		ip, err := netip.ParseAddr(text)
		if err != nil {
			return "", errors.New("it is not one IP address")
		}
		return ip.Unmap().WithZone("").String(), nil
	case Network:
		return parseNetwork(text)
	}
	return bounded(text), nil
}

func parseNetwork(text string) (string, error) {
	address, _, hasBits := strings.Cut(text, "/")
	ip, err := netip.ParseAddr(address)
	network := model.NetworkOf(ip.Unmap())
	if err != nil || hasBits && !strings.HasSuffix(text, fmt.Sprintf("/%d", network.Bits())) {
		return "", errors.New("it is not an IPv4 /24 or an IPv6 /64")
	}
	return network.String(), nil
}

// FoldLogin returns the one spelling of a login.
func FoldLogin(login string) string { return bounded(strings.ToLower(strings.TrimSpace(login))) }

// bounded shortens a long or garbled value without making it equal to another.
func bounded(value string) string {
	if len(value) <= longestValue && utf8.ValidString(value) {
		return value
	}
	sum := sha256.Sum256([]byte(value))
	return strings.ToValidUTF8(value[:min(len(value), 100)], "") + "~" + hex.EncodeToString(sum[:16])
}

// Mail is what limits need to know of a message.
type Mail struct {
	IP         netip.Addr
	Login      string // folded
	Sender     string
	Recipients int
	// Header returns a header's value. It is nil where headers cannot be believed.
	Header func(name string) string
}

// value returns what the message is counted under for a key, or "" if nothing.
func (m Mail) value(key string) string {
	switch key {
	case Login:
		return m.Login
	case Sender:
		return bounded(rules.NormalizeAddress(m.Sender))
	case Domain:
		address := rules.NormalizeAddress(m.Sender)
		if at := strings.LastIndexByte(address, '@'); at >= 0 {
			return bounded(address[at+1:])
		}
	case IP:
		if m.IP.IsValid() {
			return m.IP.String()
		}
	case Network:
		if m.IP.IsValid() {
			return model.NetworkOf(m.IP).String()
		}
	default:
		if m.Header != nil {
			return bounded(m.Header(strings.TrimPrefix(key, headerPrefix)))
		}
	}
	return ""
}
