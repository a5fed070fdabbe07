package config

import "net/netip"

// Conduct concerns the signals that notice a hijacked sender. Their thresholds are rules, not settings.
type Conduct struct {
	SharedNetworks []netip.Prefix `key:"shared_networks" help:"Ranges that many_networks does not count: webmail, and providers that send as our users."`
}
