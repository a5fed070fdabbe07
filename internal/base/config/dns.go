package config

import (
	"errors"
	"net"
	"net/netip"
	"strings"
	"time"
)

// DNS is the resolvers behind DNS lists and sender authentication.
type DNS struct {
	Servers []string      `key:"servers" form:"dns-servers" help:"Resolvers, each as HOST:PORT, or system for those in /etc/resolv.conf. With none, there are no DNS lists and no sender authentication."`
	Timeout time.Duration `key:"timeout" default:"2s" help:"All the waiting for DNS that one message may do."`
}

// Auth concerns sender authentication.
type Auth struct {
	ID string `key:"id" form:"optional-domain" help:"The id in the Authentication-Results header. Unset, it is mailkeep. and the host's name. It must differ from OpenDKIM's."`
}

// parseDNSServer gives a bare address the usual port.
func parseDNSServer(text string) (string, error) {
	if strings.EqualFold(text, "system") {
		return "system", nil
	}
	if addr, err := netip.ParseAddr(text); err == nil {
		return net.JoinHostPort(addr.String(), "53"), nil
	}
	if !isHostPort(text) || strings.HasPrefix(text, ":") || strings.HasSuffix(text, ":0") {
		return "", errors.New("use HOST:PORT, such as 127.0.0.1:53, or system")
	}
	return text, nil
}
