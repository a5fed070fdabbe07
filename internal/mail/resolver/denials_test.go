package resolver

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestDenials(t *testing.T) {
	const limit = 64 << 10
	c, now := newCache(limit), time.Unix(1_800_000_000, 0)
	about := func(i int) question { return question{fmt.Sprint(i, ".bl.example"), dns.TypeA} }
	for i := range 10_000 {
		c.put(about(i), &answer{ttl: time.Minute}, now)
	}
	last := about(9_999)
	expect.Equal(t, "they stay within the limit", c.bytes() <= limit/8, true)
	expect.Equal(t, "the first is gone", c.get(about(0), now) == nil, true)
	expect.Equal(t, "the last is kept", c.get(last, now) != nil, true)
	expect.Equal(t, "but not for another type", c.get(question{last.name, dns.TypeTXT}, now) == nil, true)
	expect.Equal(t, "nor past its TTL", c.get(last, now.Add(time.Minute)) == nil, true)

	c.put(last, failure(errSilent), now)
	expect.NoError(t, c.get(last, now).err)
	c.put(last, &answer{ttl: time.Minute, addrs: []netip.Addr{netip.MustParseAddr("127.0.0.2")}}, now)
	expect.Equal(t, "addresses after a listing", len(c.get(last, now).addrs), 1)
	c.forget(".bl.example")
	expect.Equal(t, "bytes once the zone is forgotten", c.bytes(), 0)
}
