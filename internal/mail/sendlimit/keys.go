// Package sendlimit applies the operator's limits and throttles to mail: which of
// them a message falls under, and how much of each is used.
package sendlimit

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/rules"
)

// The keys by which mail is counted. Besides these, "header:NAME" counts by an
// application's token.
const (
	Login   = model.LoginKey
	Program = model.ProgramKey
	Sender  = "sender"
	Domain  = "domain"
	IP      = model.IPKey
	Network = "network"

	headerPrefix = "header:"
)

// Any is the match that covers every value of a key.
const Any = "*"

// OwnClients is the match of the key ip that covers the clients in site.networks, when they send without a login.
const OwnClients = "site.networks"

// ParseKey returns the one spelling of a key.
func ParseKey(text string) (string, error) {
	key := strings.ToLower(strings.TrimSpace(text))
	switch key {
	case Login, Program, Sender, Domain, IP, Network:
		return key, nil
	}
	name, isHeader := strings.CutPrefix(key, headerPrefix)
	if name = strings.TrimSpace(name); !isHeader || name == "" || len(name) > 80 || strings.ContainsFunc(name, notInHeaderName) {
		return "", fmt.Errorf("key must be login, program, sender, domain, ip, network or header:NAME, not %.40q", text)
	}
	return headerPrefix + name, nil
}

func notInHeaderName(r rune) bool {
	return (r < 'a' || r > 'z') && (r < '0' || r > '9') && !strings.ContainsRune("-_.", r)
}

// IsHeader reports whether a key counts by an application's token.
func IsHeader(key string) bool { return strings.HasPrefix(key, headerPrefix) }

// Shown returns a value or a match of a key as people may see it. An application's token is a secret.
func Shown(key, value string) string {
	if IsHeader(key) && value != Any && !model.IsMask(value) {
		return model.MaskToken(value)
	}
	return value
}

// ParseMatch returns the one spelling of what a limit covers: every value of its key, one
// value, or a group of them. A group is *@example.com, *.example.com or a range.
func ParseMatch(key, text string) (string, error) {
	text = strings.TrimSpace(text)
	if text == Any {
		return Any, nil
	}
	if key == IP && strings.EqualFold(text, OwnClients) {
		return OwnClients, nil
	}
	kind, canonical, err := rules.ParseEntry(text)
	switch {
	case err != nil:
	case key == Login || key == Sender:
		if domain, isGroup := strings.CutPrefix(canonical, "*@"); isGroup && !strings.Contains(domain, Any) {
			return canonical, nil
		}
	case key == Domain && kind == rules.Domain, key == IP && kind == rules.IP:
		return canonical, nil
	case key == Domain && strings.HasPrefix(canonical, "*@"):
		return strings.TrimPrefix(canonical, "*@"), nil
	case key == Network && kind == rules.IP:
		if group, err := netip.ParsePrefix(canonical); err == nil && group.Bits() < model.NetworkOf(group.Addr()).Bits() {
			return canonical, nil
		}
	}
	return ParseValue(key, text)
}

// ParseValue returns the spelling under which mail is counted for a value of a key.
func ParseValue(key, text string) (string, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return "", errors.New("it is empty")
	}
	if IsHeader(key) && model.IsMask(text) {
		return text, nil
	}
	if strings.Contains(text, Any) {
		return "", errors.New("it holds a wildcard")
	}
	switch key {
	case Login:
		return site.FoldLogin(text), nil
	case Sender:
		if kind, address, err := rules.ParseEntry(text); err == nil && kind == rules.Email && !strings.Contains(address, Any) {
			return site.Bounded(rules.NormalizeAddress(address)), nil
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
	case Program:
		return parseProgram(text)
	case Network:
		return parseNetwork(text)
	}
	return site.Bounded(text), nil
}

func parseProgram(text string) (string, error) {
	if uid, err := strconv.ParseUint(text, 10, 32); err == nil {
		return strconv.FormatUint(uid, 10), nil
	}
	if text = strings.ToLower(text); text != model.UnknownProgram {
		return "", errors.New(`it is neither a uid, such as 33, nor "unknown"`)
	}
	return text, nil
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
