package httpclient

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

const maxURLBytes = 2048

// ErrForbiddenTarget marks an address that is never called.
var ErrForbiddenTarget = errors.New("mailkeep does not call such addresses")

// CheckURL tells whether a URL is fit to be saved for later calls. It looks up
// no name: what a name stands for is checked at each call.
func CheckURL(raw string) error {
	if len(raw) > maxURLBytes {
		return fmt.Errorf("the URL is longer than %d bytes", maxURLBytes)
	}
	u, err := url.Parse(raw)
	if err != nil || strings.Contains(raw, " ") { // the parser's error would quote the URL
		return errors.New("the URL is malformed; use the form https://HOST[:PORT]/PATH, with spaces and special characters percent-encoded")
	}
	return checkURL(u)
}

func checkURL(u *url.URL) error {
	if u.Scheme != "http" && u.Scheme != "https" {
		return errors.New("the URL must start with http:// or https://")
	}
	if u.Hostname() == "" {
		return errors.New("the URL has no host")
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return errors.New("the port of the URL must be from 1 to 65535")
	}
	if addr, err := netip.ParseAddr(u.Hostname()); err == nil {
		return checkAddr(addr)
	}
	return nil
}

// checkAddr allows loopback and private addresses, where receivers often are.
func checkAddr(addr netip.Addr) error {
	var kind string
	switch target := destination(addr); {
	case target.IsLinkLocalUnicast():
		kind = "a link-local"
	case target.IsMulticast():
		kind = "a multicast"
	case target == netip.AddrFrom4([4]byte{255, 255, 255, 255}):
		kind = "the broadcast"
	case target.IsUnspecified(), target.Is4() && target.As4()[0] == 0: // RFC 1122 section 3.2.1.3
		kind = "an unspecified"
	default:
		return nil
	}
	return fmt.Errorf("%s is %s address: %w", addr, kind, ErrForbiddenTarget)
}

// destination sees through the IPv6 spellings of an IPv4 address.
func destination(addr netip.Addr) netip.Addr {
	addr = addr.WithZone("").Unmap()
	if nat64 := netip.MustParsePrefix("64:ff9b::/96"); nat64.Contains(addr) { // RFC 6052 section 2.1
		return netip.AddrFrom4([4]byte(addr.AsSlice()[12:]))
	}
	return addr
}
