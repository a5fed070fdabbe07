package model

import "net/netip"

// NetworkOf returns the /24 or /64 around an address.
func NetworkOf(ip netip.Addr) netip.Prefix {
	bits := 64
	if ip.Is4() {
		bits = 24
	}
	network, _ := ip.Prefix(bits) // the bits suit the family
	return network
}
