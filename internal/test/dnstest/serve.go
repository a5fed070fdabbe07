package dnstest

import (
	"strings"
	"time"

	"github.com/miekg/dns"
)

func (s *Server) serve(w dns.ResponseWriter, query *dns.Msg) {
	reply, fault := s.answer(query)
	select {
	case <-time.After(fault.Delay):
	case <-s.closed:
		return
	}
	if fault.Forward != "" {
		reply, _ = dns.Exchange(query, fault.Forward)
	}
	if fault.Silent || reply == nil {
		return
	}
	if fault.Rcode != dns.RcodeSuccess {
		reply = new(dns.Msg).SetRcode(query, fault.Rcode)
	}
	if w.LocalAddr().Network() == "udp" {
		size := dns.MinMsgSize
		if options := query.IsEdns0(); options != nil {
			size = int(options.UDPSize())
		}
		reply.Truncate(size)
	}
	_ = w.WriteMsg(reply) // the client may have given up
}

func (s *Server) answer(query *dns.Msg) (*dns.Msg, Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	question := query.Question[0]
	s.asked = append(s.asked, key(question.Name))
	fault, _ := nearest(s.faults, "", key(question.Name))

	reply := new(dns.Msg).SetReply(query)
	reply.RecursionAvailable = true
	const maxAliases = 8
	for owner, aliases := question.Name, 0; owner != "" && aliases < maxAliases; aliases++ {
		records, exists := s.records[key(owner)]
		if !exists {
			records, exists = nearest(s.records, "*.", key(owner))
		}
		if !exists {
			reply.Rcode = dns.RcodeNameError
		}
		next := ""
		for _, record := range records {
			if alias, ok := record.(*dns.CNAME); ok {
				next = alias.Target
			} else if record.Header().Rrtype != question.Qtype {
				continue
			}
			record = dns.Copy(record)
			record.Header().Name = owner
			reply.Answer = append(reply.Answer, record)
		}
		owner = next
	}
	if len(reply.Answer) == 0 {
		header := dns.RR_Header{Name: ".", Rrtype: dns.TypeSOA, Class: dns.ClassINET, Ttl: 3600}
		reply.Ns = []dns.RR{&dns.SOA{Hdr: header, Ns: ".", Mbox: ".", Minttl: uint32(NegativeTTL.Seconds())}}
	}
	return reply, fault
}

// nearest returns what a table has for the name, or else for its closest parent.
func nearest[T any](table map[string]T, prefix, name string) (value T, found bool) {
	for {
		if value, found = table[prefix+name]; found || name == "" {
			return value, found
		}
		_, name, _ = strings.Cut(name, ".")
	}
}
