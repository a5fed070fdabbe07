package resolver

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
)

const (
	maxTTL         = 6 * time.Hour
	maxNegativeTTL = time.Hour
	bareDenialTTL  = 10 * time.Second // for a "no" without an SOA record, as small list servers give
	failureTTL     = 5 * time.Second  // RFC 9520 section 3.2
	maxAliases     = 16
)

// An answer is shared by all who ask, and only parsed ever changes.
type answer struct {
	addrs  []netip.Addr
	texts  []string // TXT records, or the names in MX and PTR records
	err    error
	ttl    time.Duration
	parsed atomic.Pointer[any]
}

func failure(err error) *answer { return &answer{err: err, ttl: failureTTL} }

func readAnswer(reply *dns.Msg) *answer {
	switch {
	case reply.Truncated:
		return failure(errors.New("the answer needs TCP, on which the DNS server does not answer"))
	case !isConclusive(reply):
		return failure(fmt.Errorf("the DNS server answered %s", dns.RcodeToString[reply.Rcode]))
	}
	a := &answer{ttl: maxTTL}
	asked := reply.Question[0]
	owner := asked.Name
	for aliases := 0; ; aliases++ {
		alias := findAlias(reply.Answer, owner)
		if alias == nil {
			break
		}
		if aliases == maxAliases {
			return failure(errors.New("the answer is a loop of aliases"))
		}
		owner, a.ttl = alias.Target, min(a.ttl, seconds(alias.Hdr.Ttl))
	}
	for _, record := range reply.Answer {
		if header := record.Header(); header.Rrtype == asked.Qtype && strings.EqualFold(header.Name, owner) {
			a.add(record)
			a.ttl = min(a.ttl, seconds(header.Ttl))
		}
	}
	if len(a.addrs)+len(a.texts) > 0 {
		return a
	}
	return readDenial(reply, a.ttl)
}

// readDenial reads a reply without the records that were asked for (RFC 2308 sections 2 and 5).
func readDenial(reply *dns.Msg, ttl time.Duration) *answer {
	for _, record := range reply.Ns {
		if soa, ok := record.(*dns.SOA); ok {
			return &answer{ttl: min(ttl, maxNegativeTTL, seconds(soa.Hdr.Ttl), seconds(soa.Minttl))}
		}
	}
	isReferral := reply.Rcode == dns.RcodeSuccess && len(reply.Ns) > 0 && !reply.Authoritative && !reply.RecursionAvailable
	if isReferral {
		return failure(errors.New("the DNS server does not resolve names for us"))
	}
	return &answer{ttl: min(ttl, bareDenialTTL)}
}

func findAlias(records []dns.RR, owner string) *dns.CNAME {
	for _, record := range records {
		if alias, ok := record.(*dns.CNAME); ok && strings.EqualFold(alias.Hdr.Name, owner) {
			return alias
		}
	}
	return nil
}

func (a *answer) add(record dns.RR) {
	switch record := record.(type) {
	case *dns.A:
		if addr, ok := netip.AddrFromSlice(record.A); ok {
			a.addrs = append(a.addrs, addr.Unmap())
		}
	case *dns.AAAA:
		if addr, ok := netip.AddrFromSlice(record.AAAA); ok {
			a.addrs = append(a.addrs, addr)
		}
	case *dns.TXT:
		a.texts = append(a.texts, unescape(strings.Join(record.Txt, "")))
	case *dns.MX:
		a.texts = append(a.texts, canonical(unescape(record.Mx)))
	case *dns.PTR:
		a.texts = append(a.texts, canonical(unescape(record.Ptr)))
	}
}

func seconds(ttl uint32) time.Duration { return time.Duration(ttl) * time.Second }

func canonical(name string) string { return strings.ToLower(strings.TrimSuffix(name, ".")) }

// fitsDNS reports whether a name is within the limits of RFC 1035 section 2.3.4.
func fitsDNS(name string) bool {
	for label := range strings.SplitSeq(name, ".") {
		if label == "" || len(label) > 63 {
			return false
		}
	}
	return len(name) <= 253
}

// escape writes a name as in a zone file, which is how the dns package takes it.
// An SPF macro can put any byte into a name.
func escape(name string) string { return strings.ReplaceAll(name, `\`, `\\`) }

// unescape undoes the \X and \DDD of a zone file.
func unescape(s string) string {
	if !strings.Contains(s, `\`) {
		return s
	}
	plain := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		c := s[i]
		if c == '\\' && i+1 < len(s) {
			i++
			c = s[i]
			if code, err := strconv.ParseUint(s[i:min(i+3, len(s))], 10, 8); err == nil {
				c = byte(code)
				i += 2
			}
		}
		plain = append(plain, c)
	}
	return string(plain)
}

// Reversed writes an address as reverse zones and DNS lists name it: 192.0.2.7 is
// "7.2.0.192", and an IPv6 address is its 32 nibbles, last first (RFC 5782 section 2.4).
func Reversed(addr netip.Addr) string {
	if addr.Is4() {
		b := addr.As4()
		return netip.AddrFrom4([4]byte{b[3], b[2], b[1], b[0]}).String()
	}
	const hex = "0123456789abcdef"
	b, name := addr.As16(), make([]byte, 0, 64)
	for i := len(b) - 1; i >= 0; i-- {
		name = append(name, hex[b[i]&15], '.', hex[b[i]>>4], '.')
	}
	return string(name[:len(name)-1])
}
