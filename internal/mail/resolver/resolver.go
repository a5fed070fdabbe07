// Package resolver asks DNS on behalf of mail, which must not wait long.
//
// Each message has a [Budget]. [Start] begins a piece of DNS work at once, and
// [Task.Wait] charges the budget for the time that the message then waits for it.
// Answers are cached, equal questions share one query, and while the servers are
// silent nothing waits at all.
//
// No error or log line holds a name that was asked: it may hold a list's paid key.
package resolver

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
)

// SystemConfig is the file that the server "system" stands for.
const SystemConfig = "/etc/resolv.conf"

const (
	cacheSize  = 32 << 20 // bytes
	maxFlights = 512      // questions that are open at once
)

// Every error is temporary. That a name or a record does not exist is an empty answer.
var (
	errSilent   = errors.New("no answer from the DNS server")
	errDown     = errors.New("DNS is down")
	errBusy     = errors.New("too many DNS questions are open")
	errTooSlow  = errors.New("DNS took too long")
	errUncached = errors.New("the answer is not cached")
)

// Options configure a Resolver.
type Options struct {
	Servers []string      // HOST:PORT, at least one
	Timeout time.Duration // for one question, and for all the waiting of one message
	Now     func() time.Time
	Log     *slog.Logger
}

// A Resolver is safe for concurrent use.
type Resolver struct {
	opts      Options
	cache     *cache
	breaker   breaker
	preferred atomic.Int32 // the server that answered last

	running context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu      sync.Mutex // also orders the start of a worker and Close
	flights map[question]*flight

	cached, answered, failed, skipped atomic.Uint64
}

type question struct {
	name  string // in lower case, without escapes or a final dot
	qtype uint16
}

// A flight is a question that has been sent. Its answer is set before done is closed.
type flight struct {
	done   chan struct{}
	answer *answer
}

// New returns a Resolver. It opens no socket until it is asked something.
func New(opts Options) *Resolver {
	r := &Resolver{opts: opts, cache: newCache(cacheSize), flights: map[question]*flight{}}
	r.running, r.stop = context.WithCancel(context.Background())
	return r
}

// Servers returns the configured servers, with "system" replaced by those in the file resolvConf.
func Servers(configured []string, resolvConf string) ([]string, error) {
	var servers []string
	for _, server := range configured {
		if server != "system" {
			servers = append(servers, server)
			continue
		}
		system, err := dns.ClientConfigFromFile(resolvConf)
		if err != nil {
			return nil, fmt.Errorf("dns.servers is \"system\": %w", err)
		}
		if len(system.Servers) == 0 {
			return nil, fmt.Errorf("dns.servers is \"system\", but %s names no nameserver", resolvConf)
		}
		for _, host := range system.Servers {
			servers = append(servers, net.JoinHostPort(host, system.Port))
		}
	}
	return servers, nil
}

// Close ends all open questions and waits for them.
func (r *Resolver) Close() {
	r.mu.Lock()
	r.stop()
	r.mu.Unlock()
	r.workers.Wait()
}

// Stats counts look-ups by how they ended.
type Stats struct {
	Cached, Answered, Failed uint64
	Skipped                  uint64 // not sent, as DNS was down or too many were open
	CacheBytes               int
}

// Stats returns the counts since the start.
func (r *Resolver) Stats() Stats {
	return Stats{
		Cached: r.cached.Load(), Answered: r.answered.Load(), Failed: r.failed.Load(), Skipped: r.skipped.Load(),
		CacheBytes: r.cache.bytes(),
	}
}

// Forget drops the cached answers about the names under a zone.
func (r *Resolver) Forget(zone string) { r.cache.forget("." + zone) }

// ask joins the flight of a question, or starts it, and waits for the answer.
func (r *Resolver) ask(q question) *answer {
	r.mu.Lock()
	f, flying := r.flights[q]
	if !flying && len(r.flights) < maxFlights && r.running.Err() == nil {
		f = &flight{done: make(chan struct{})}
		r.flights[q] = f
		r.workers.Add(1)
	}
	r.mu.Unlock()
	if f == nil {
		r.skipped.Add(1)
		return &answer{err: errBusy}
	}
	if !flying {
		r.fly(q, f)
	}
	<-f.done
	return f.answer
}

func (r *Resolver) fly(q question, f *flight) {
	defer r.workers.Done()
	reply, err := r.exchange(q)
	if err != nil {
		r.noteSilence()
		f.answer = failure(err)
	} else {
		r.noteReply()
		f.answer = readAnswer(reply)
	}
	if f.answer.err != nil {
		r.failed.Add(1)
	} else {
		r.answered.Add(1)
	}
	r.cache.put(q, f.answer, r.opts.Now())
	r.mu.Lock()
	delete(r.flights, q)
	r.mu.Unlock()
	close(f.done)
}
