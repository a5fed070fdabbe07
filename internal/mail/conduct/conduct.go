// Package conduct notices a hijacked sender by what it does: it writes to many strangers,
// from many networks, to dead addresses, or sends what the rules refuse.
//
// The Engine judges from memory alone, by the times that it is given, so the milter
// and a replay of Postfix's log reach the same results. Sync shares its records.
package conduct

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/ratelimit"
)

// maxSenders bounds the records of a node. Senders beyond it are left to the limits.
const maxSenders = 500_000

// Engine holds each sender's record. It is safe for concurrent use.
type Engine struct {
	// Shared, if set, also counts new recipients as the limits are counted, at once for all nodes.
	// Sync takes a second, and a burst spread over several nodes is faster.
	Shared *ratelimit.Limiter

	hasher hasher

	mu      sync.Mutex
	records map[senderID]*record
	// unsaved are the changes that the database has not had. It is nil unless the Engine came from Open.
	unsaved map[senderID][]change

	syncing  sync.Mutex // held by Sync
	revision int64      // of the last stored record that was read
}

// A change is made to the node's copy of a record at once, and to the stored one later.
type change func(*record)

// New returns an Engine that knows nobody and has no database.
func New() *Engine { return &Engine{records: map[senderID]*record{}} }

// Mail is one message of an own sender, or news of one.
type Mail struct {
	Sender     model.Sender // in its canonical spelling
	At         time.Time
	Client     netip.Addr // only a login's matters
	Recipients []string
	// Observed is set if nothing is stopped, as in observe mode and in a replay. The
	// mail is then learned whatever it sets off, and each episode raises one alarm.
	Observed bool
}

// Send judges a message that the rules and limits let pass, and learns from it.
// If one of the alarms Stops the sender, the message must not be taken.
func (e *Engine) Send(ctx context.Context, rules Rules, m Mail) []Alarm {
	if !rules.watches(m.Sender) {
		return nil
	}
	a := act{Mail: m, rules: rules, id: e.hasher.sender(m.Sender), contacts: e.hasher.addresses(rules.outsiders(m.Recipients))}
	if network, counts := rules.networkOf(m); counts {
		a.sightings = []sighting{
			{Kind: manyNetworks, Hash: e.hasher.short(network.String())},
			{Kind: carriers, Hash: e.hasher.short(carrierOf(network).String())},
		}
	}
	a.list = e.hasher.list(a.contacts)
	a.overall = e.countOverall(ctx, a)
	return e.judge(a)
}

// Unknown notes that the Recipients of m do not exist. See IsUnknown.
func (e *Engine) Unknown(rules Rules, m Mail) []Alarm {
	if !rules.watches(m.Sender) {
		return nil
	}
	a := act{Mail: m, rules: rules, id: e.hasher.sender(m.Sender)}
	for _, hash := range e.hasher.addresses(rules.mailboxes(m.Recipients)) {
		a.sightings = append(a.sightings, sighting{Kind: unknownRecipients, Hash: hash})
	}
	return e.judge(a)
}

// Refused notes a message that was rejected or quarantined for its content.
func (e *Engine) Refused(rules Rules, m Mail) []Alarm {
	if !rules.watches(m.Sender) {
		return nil
	}
	return e.judge(act{Mail: m, rules: rules, id: e.hasher.sender(m.Sender), refused: true})
}

// Stopped returns the signal that has stopped a sender, and until when. It holds from the
// moment of the alarm, also while the database is away and no throttle can be stored.
func (e *Engine) Stopped(sender model.Sender, now time.Time) (signal string, until time.Time, stopped bool) {
	id := e.hasher.sender(sender)
	e.mu.Lock()
	defer e.mu.Unlock()
	r := e.records[id]
	if r == nil || r.StoppedUntil <= stampOf(now) {
		return "", time.Time{}, false
	}
	return r.StoppedBy.String(), r.StoppedUntil.time(), true
}

// apply needs the lock.
func (e *Engine) apply(id senderID, c change) {
	if e.records[id] == nil {
		e.records[id] = &record{}
	}
	r := e.records[id]
	c(r)
	if e.unsaved == nil {
		return
	}
	// A long outage of the database must not fill the memory.
	const maxUnsaved = 64
	if e.unsaved[id] = append(e.unsaved[id], c); len(e.unsaved[id]) > maxUnsaved {
		e.unsaved[id] = []change{r.clone().overwrite}
	}
}

// Size returns roughly how many bytes the records take.
func (e *Engine) Size() (bytes int) {
	const besidesContacts = 350
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, r := range e.records {
		bytes += besidesContacts + cap(r.contacts)
	}
	return bytes
}

// Sweep drops from memory what has grown too old.
func (e *Engine) Sweep(now time.Time) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for id, r := range e.records {
		if r.advance(stampOf(now)); r.isEmpty() {
			delete(e.records, id)
		}
	}
}
