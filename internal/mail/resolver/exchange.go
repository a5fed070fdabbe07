package resolver

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// udpSize is the largest reply that crosses any network unfragmented.
const udpSize = 1232

// exchange returns the first useful reply of any server, or else a failure that one reported.
// It gives each server a head start on the next and keeps listening to all. A lone server is
// asked twice, since a datagram may be lost.
func (r *Resolver) exchange(q question) (*dns.Msg, error) {
	ctx, cancel := context.WithTimeout(r.running, r.opts.Timeout)
	defer cancel()

	type outcome struct {
		server int
		reply  *dns.Msg // nil if there was none
	}
	servers, first := r.opts.Servers, int(r.preferred.Load())
	attempts := max(len(servers), 2)
	outcomes := make(chan outcome, attempts)
	headStart := time.NewTicker(max(r.opts.Timeout/time.Duration(attempts+1), time.Millisecond))
	defer headStart.Stop()

	var failed *dns.Msg
	for sent, ended := 0, 0; ended < attempts; {
		if sent < attempts {
			server := (first + sent) % len(servers)
			sent++
			r.workers.Go(func() { outcomes <- outcome{server, r.askServer(ctx, servers[server], q)} })
		}
		select {
		case <-headStart.C:
		case o := <-outcomes:
			ended++
			if o.reply == nil {
				continue
			}
			if isConclusive(o.reply) {
				r.preferred.Store(int32(o.server))
				return o.reply, nil
			}
			if failed = o.reply; len(servers) == 1 {
				return failed, nil
			}
		}
	}
	if failed == nil {
		return nil, errSilent
	}
	return failed, nil
}

func isConclusive(reply *dns.Msg) bool {
	return !reply.Truncated && (reply.Rcode == dns.RcodeSuccess || reply.Rcode == dns.RcodeNameError)
}

// askServer returns one server's reply, or nil. If TCP fails, that is the truncated reply.
func (r *Resolver) askServer(ctx context.Context, server string, q question) *dns.Msg {
	query := new(dns.Msg).SetQuestion(escape(q.name)+".", q.qtype).SetEdns0(udpSize, false)
	reply, err := r.roundTrip(ctx, "udp", server, query)
	if reply != nil && reply.Truncated {
		if whole, err := r.roundTrip(ctx, "tcp", server, query); err == nil {
			return whole
		}
		return reply
	}
	if errors.Is(err, errOtherQuestion) || err != nil && reply != nil && reply.Response {
		return new(dns.Msg).SetRcode(query, dns.RcodeFormatError) // garbled, but a sign of life
	}
	if err != nil {
		return nil
	}
	return reply
}

var errOtherQuestion = errors.New("the reply is to another question")

// roundTrip uses a socket of its own, whose random port makes a reply hard to forge (RFC 5452).
func (r *Resolver) roundTrip(ctx context.Context, network, server string, query *dns.Msg) (*dns.Msg, error) {
	client := dns.Client{Net: network, Timeout: r.opts.Timeout}
	conn, err := client.DialContext(ctx, server)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	reply, _, err := client.ExchangeWithConnContext(ctx, query, conn)
	if err == nil && isConclusive(reply) && !repliesTo(reply, query.Question[0]) {
		return nil, errOtherQuestion
	}
	return reply, err
}

func repliesTo(reply *dns.Msg, asked dns.Question) bool {
	return reply.Response && len(reply.Question) == 1 && reply.Question[0].Qtype == asked.Qtype &&
		strings.EqualFold(unescape(reply.Question[0].Name), unescape(asked.Name))
}
