// Package dnstest is a DNS server on loopback for tests and the benchmark. It stands in
// for a recursive resolver, and can be made slow, silent or broken, wholly or for one domain.
package dnstest

import (
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/mailkeep/mailkeep/internal/mail/resolver"
)

// NegativeTTL is how long the server lets "no such record" be cached.
const NegativeTTL = 30 * time.Minute

// A Fault is how the server misbehaves. The zero value is not at all.
type Fault struct {
	Delay  time.Duration
	Silent bool
	Rcode  int
	// Forward, if set, is another server of the test, which answers instead.
	Forward string
}

// A Server answers on UDP and TCP.
type Server struct {
	Addr string

	listeners []*dns.Server
	closed    chan struct{}

	mu      sync.Mutex
	records map[string][]dns.RR
	faults  map[string]Fault
	asked   []string
}

// Start starts a server that lasts until the test ends. The records are lines of a zone file.
func Start(tb testing.TB, records ...string) *Server {
	tb.Helper()
	s, err := Listen()
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(s.Close)
	s.Add(records...)
	return s
}

// Listen starts a server that lasts until Close.
func Listen() (*Server, error) {
	udp, tcp, err := listenOnBoth()
	if err != nil {
		return nil, err
	}
	s := &Server{Addr: tcp.Addr().String(), closed: make(chan struct{}), records: map[string][]dns.RR{}, faults: map[string]Fault{}}
	s.listeners = []*dns.Server{{PacketConn: udp}, {Listener: tcp}}
	for _, listener := range s.listeners {
		started := make(chan struct{})
		listener.Handler, listener.NotifyStartedFunc = dns.HandlerFunc(s.serve), func() { close(started) }
		go func() { _ = listener.ActivateAndServe() }() // it ends with Close
		<-started
	}
	return s, nil
}

func listenOnBoth() (udp net.PacketConn, tcp net.Listener, err error) {
	for range 20 {
		if tcp, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			break
		}
		if udp, err = net.ListenPacket("udp", tcp.Addr().String()); err == nil {
			break
		}
		tcp.Close()
	}
	return udp, tcp, err
}

// Close stops the server.
func (s *Server) Close() {
	close(s.closed)
	for _, listener := range s.listeners {
		_ = listener.Shutdown() // it fails only if the server never started
	}
}

// Resolver returns a resolver that asks this server alone, until the test ends.
func (s *Server) Resolver(tb testing.TB, timeout time.Duration) *resolver.Resolver {
	r := resolver.New(resolver.Options{Servers: []string{s.Addr}, Timeout: timeout, Now: time.Now, Log: slog.New(slog.DiscardHandler)})
	tb.Cleanup(r.Close)
	return r
}

// TXT returns the zone file's line for a text of any length and content.
func TXT(name, text string) string {
	line := []byte(name + " TXT")
	for chunk := range slices.Chunk([]byte(text), 255) {
		line = append(line, ` "`...)
		for _, c := range chunk {
			line = fmt.Appendf(line, `\%03d`, c)
		}
		line = append(line, '"')
	}
	return string(line)
}

// Add adds lines of a zone file, such as "bl.example 60 A 127.0.0.2". It panics on a bad one.
func (s *Server) Add(lines ...string) {
	for _, line := range lines {
		record, err := dns.NewRR(line)
		if err != nil {
			panic(err)
		}
		s.AddRecord(record)
	}
}

// AddRecord adds a record. The name "*.example" stands for every name under it that has none.
func (s *Server) AddRecord(record dns.RR) {
	s.mu.Lock()
	defer s.mu.Unlock()
	name := key(record.Header().Name)
	s.records[name] = append(s.records[name], record)
}

// Remove takes all the records of a name away.
func (s *Server) Remove(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.records, key(name))
}

// Break sets the fault of a domain and all under it, or with "" of the whole server. The nearest one holds.
func (s *Server) Break(domain string, fault Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults[key(domain)] = fault
}

// Asked returns the names that were asked about and end in suffix, in order.
func (s *Server) Asked(suffix string) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.asked), func(name string) bool { return !strings.HasSuffix(name, suffix) })
}

func key(name string) string {
	return strings.ToLower(strings.TrimSuffix(strings.ReplaceAll(name, `\`, ""), "."))
}
