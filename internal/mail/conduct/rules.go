package conduct

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// Rules are the operator's settings, as they stand for one message.
type Rules struct {
	Signals        signals.Table
	Limits         *sendlimit.Table
	Site           *site.Site
	SharedNetworks []netip.Prefix
}

// A kind is what is counted. The numbers are stored, so they never change.
type kind uint8

const (
	newRecipients kind = iota
	manyNetworks
	unknownRecipients
	refusedContent
	allRecipients // what unknownRecipients are a share of

	// These are sighted, and never counted.
	carriers // the wide ranges that a login's networks lie in
	keptBack // the recipients of the message that a stop is for, if it is too much by itself
	pardoned // the same, after a release

	signalKinds = allRecipients // how many kinds are signals
)

// String returns the name of the signal whose window the kind is counted in.
func (k kind) String() string {
	switch k {
	case newRecipients:
		return signals.NewRecipients
	case manyNetworks:
		return signals.ManyNetworks
	case refusedContent:
		return signals.RefusedContent
	}
	return signals.UnknownRecipients
}

// setting is the operator's settings for one signal. The window is 0 if it is off.
type setting struct {
	model.Signal
	window time.Duration
}

func (r Rules) setting(k kind) setting {
	signal := r.Signals[k.String()]
	window, err := config.ParseDuration(signal.Window)
	if err != nil || window < time.Second || signal.Threshold < 1 {
		return setting{}
	}
	return setting{Signal: signal, window: min(window, Retention)}
}

// watches reports whether a sender's conduct is judged. One with a limit of its own is judged by that.
func (r Rules) watches(sender model.Sender) bool {
	if !sender.IsKnown() {
		return false
	}
	for k := range signalKinds {
		if r.Signals.IsOn(k.String()) {
			return !r.Limits.SinglesOut(r.Site, sender)
		}
	}
	return false
}

// mailboxes returns addresses without their case and their tags.
func (r Rules) mailboxes(addresses []string) []string {
	mailboxes := make([]string, len(addresses))
	for i, address := range addresses {
		mailboxes[i] = r.Site.Mailbox(address, false).Canonical()
	}
	return mailboxes
}

// outsiders leaves out colleagues, who are strangers to nobody.
func (r Rules) outsiders(addresses []string) []string {
	return slices.DeleteFunc(r.mailboxes(addresses), r.Site.Owns)
}

// networkOf returns the network that a login writes from. It is as wide as a
// carrier's pool, within which a phone's address keeps changing.
func (r Rules) networkOf(m Mail) (network netip.Prefix, counts bool) {
	ip := m.Client.Unmap().WithZone("")
	isShared := slices.ContainsFunc(r.SharedNetworks, func(shared netip.Prefix) bool { return shared.Contains(ip) })
	if m.Sender.Key != model.LoginKey || !ip.IsValid() || isShared {
		return netip.Prefix{}, false
	}
	// RFC 6598: the addresses behind a carrier's NAT.
	if carrier := netip.PrefixFrom(netip.AddrFrom4([4]byte{100, 64}), 10); carrier.Contains(ip) {
		return carrier, true
	}
	if ip.Is4() {
		return netip.PrefixFrom(ip, 16).Masked(), true
	}
	return netip.PrefixFrom(ip, 32).Masked(), true
}

// carrierOf returns a range as wide as all the pools of a large carrier.
func carrierOf(network netip.Prefix) netip.Prefix {
	if network.Addr().Is4() {
		return netip.PrefixFrom(network.Addr(), 10).Masked()
	}
	return netip.PrefixFrom(network.Addr(), 24).Masked()
}

// IsUnknown reports whether a failure with this enhanced status code (RFC 3463) means
// that the recipient does not exist. A full mailbox or a refusal as spam does not.
func IsUnknown(status string) bool {
	switch strings.TrimSpace(status) {
	case "5.1.0", "5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1", "5.4.4":
		return true
	case "5.4.1": // Microsoft 365 says so of an address that is not in its directory
		return true
	case "4.1.1", "4.1.2": // Postfix's own refusals, which are temporary by default
		return true
	case "5.0.0", "5.5.0": // from servers that give no better code
		return true
	}
	return false
}
