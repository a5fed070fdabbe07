package resolver

import (
	"net/netip"
	"time"

	"github.com/miekg/dns"
)

// A Client asks the questions of one piece of work, one after another. A name that does not
// exist, or cannot, has no records and is no error. What it returns must not be changed.
type Client struct {
	resolver *Resolver
	mode     mode
	deadline time.Time // after which the work may ask nothing new

	hits   uint64
	missed bool
}

type mode int

const (
	cacheOnly mode = iota
	cacheFirst
	serversOnly
)

// Fresh returns a Client for health checks. It asks the servers whatever is cached, even while they are down.
func (r *Resolver) Fresh() *Client { return &Client{resolver: r, mode: serversOnly} }

// InBackground reports whether the work is past its trial on the cache.
func (c *Client) InBackground() bool { return c.mode != cacheOnly }

// MayWait is InBackground for work that needs to wait: if it may not, it will be run again.
func (c *Client) MayWait() bool {
	c.missed = true
	return c.InBackground()
}

func (c *Client) lookup(name string, qtype uint16) *answer {
	r, q := c.resolver, question{canonical(name), qtype}
	if !fitsDNS(q.name) {
		return &answer{}
	}
	if c.mode == serversOnly {
		return r.ask(q)
	}
	now := r.opts.Now()
	if a := r.cache.get(q, now); a != nil {
		c.hits++
		return a
	}
	switch {
	case r.Down():
		r.skipped.Add(1)
		return &answer{err: errDown}
	case !c.MayWait():
		return &answer{err: errUncached}
	case now.After(c.deadline):
		return &answer{err: errTooSlow}
	}
	return r.ask(q)
}

// A returns the IPv4 addresses of a name.
func (c *Client) A(name string) ([]netip.Addr, error) {
	a := c.lookup(name, dns.TypeA)
	return a.addrs, a.err
}

// AAAA returns the IPv6 addresses of a name.
func (c *Client) AAAA(name string) ([]netip.Addr, error) {
	a := c.lookup(name, dns.TypeAAAA)
	return a.addrs, a.err
}

// MX returns the mail servers of a domain, in no order. A null MX (RFC 7505) is the empty name.
func (c *Client) MX(domain string) ([]string, error) {
	a := c.lookup(domain, dns.TypeMX)
	return a.texts, a.err
}

// PTR returns the names that an address claims.
func (c *Client) PTR(addr netip.Addr) ([]string, error) {
	zone := ".ip6.arpa"
	if addr.Is4() {
		zone = ".in-addr.arpa"
	}
	a := c.lookup(Reversed(addr)+zone, dns.TypePTR)
	return a.texts, a.err
}

// TXT returns what parse makes of a name's TXT records. That is cached with the records,
// by its type, so parse must depend on nothing else.
func TXT[T any](c *Client, name string, parse func(records []string) T) (parsed T, err error) {
	a := c.lookup(name, dns.TypeTXT)
	if a.err != nil {
		return parsed, a.err
	}
	if len(a.texts) == 0 { // all denials share one answer
		return parse(nil), nil
	}
	if kept := a.parsed.Load(); kept != nil {
		if parsed, ok := (*kept).(T); ok {
			return parsed, nil
		}
	}
	parsed = parse(a.texts)
	a.parsed.Store(new(any(parsed)))
	return parsed, nil
}
