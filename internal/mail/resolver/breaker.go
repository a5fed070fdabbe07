package resolver

import (
	"crypto/rand"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
)

const (
	silencesToOpen = 3 // in a row, the last of them a probe's
	probePause     = time.Second
)

// The breaker keeps mail from waiting for servers that are silent.
//
// A stranger can make any question about his own domain time out. So an unanswered
// question only starts a probe, and it takes an unanswered probe to open the breaker.
type breaker struct {
	open atomic.Bool

	mu       sync.Mutex
	silences int
	probing  bool
}

// Down reports whether the servers have stopped answering, so that only the cache is used.
func (r *Resolver) Down() bool { return r.breaker.open.Load() }

// noteReply takes any reply, even a refusal, as a sign of life: it kept nobody waiting.
func (r *Resolver) noteReply() {
	b := &r.breaker
	b.mu.Lock()
	defer b.mu.Unlock()
	b.silences = 0
	if b.open.Load() {
		r.cache.forgetFailures()
		b.open.Store(false)
		r.opts.Log.Info("DNS answers again")
	}
}

func (r *Resolver) noteSilence() {
	b := &r.breaker
	b.mu.Lock()
	defer b.mu.Unlock()
	b.silences++
	if !b.probing {
		b.probing = true
		r.workers.Go(r.probe)
	}
}

// probe asks until a server replies. The name is new each time, so that a resolver
// which has lost its uplink cannot answer from its cache.
func (r *Resolver) probe() {
	b := &r.breaker
	for {
		_, err := r.exchange(question{"mailkeep-probe-" + rand.Text()[:8] + ".arpa", dns.TypeA})
		if r.running.Err() != nil {
			return
		}
		if err == nil {
			r.noteReply()
		}
		b.mu.Lock()
		if err == nil {
			b.probing = false
			b.mu.Unlock()
			return
		}
		b.silences++
		if b.silences >= silencesToOpen && !b.open.Swap(true) {
			r.opts.Log.Warn("DNS does not answer; mail passes without DNS lists and sender authentication", "servers", r.opts.Servers)
		}
		b.mu.Unlock()
		if !periodic.Wait(r.running, probePause) {
			return
		}
	}
}
