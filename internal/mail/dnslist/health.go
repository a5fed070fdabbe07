package dnslist

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/publicsuffix"
	"golang.org/x/sync/singleflight"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/mail/resolver"
)

const (
	testEvery = 30 * time.Second
	// testSoon is the pause after a test that failed, and after a listing: a list that closes may list everyone.
	testSoon = 3 * time.Second
	// failuresToSetAside counts questions without an answer in a row, the last of them a test's.
	failuresToSetAside = 3
)

// A State says whether a list is used.
type State string

// The states. A list's answers count only while it is OK.
const (
	Off      State = "off"
	Untested State = "untested"
	OK       State = "ok"
	SetAside State = "set_aside"
)

// Health is a list's state on this node.
type Health struct {
	State  State
	Reason string // why it is not OK
}

// A Monitor knows the health of lists. It is safe for concurrent use.
type Monitor struct {
	resolver *resolver.Resolver
	now      func() time.Time
	log      *slog.Logger
	tests    singleflight.Group

	mu      sync.Mutex
	records map[recordKey]*record
}

// A recordKey is what a list's test depends on.
type recordKey struct {
	zone             string
	addresses, names bool
}

type record struct {
	Health
	since, tested time.Time
	failures      int
	suspect       bool
}

func (l *List) key() recordKey {
	return recordKey{string(l.Zone), l.asksAbout(Client), l.asksAbout(Sender) || l.asksAbout(Link)}
}

func (l *List) asksAbout(subject Subject) bool { return slices.Contains(l.Subjects, subject) }

// NewMonitor returns a Monitor to which every list is untested.
func NewMonitor(r *resolver.Resolver, now func() time.Time, log *slog.Logger) *Monitor {
	return &Monitor{resolver: r, now: now, log: log, records: map[recordKey]*record{}}
}

// recordOf needs m.mu.
func (m *Monitor) recordOf(l *List) *record {
	key := l.key()
	if m.records[key] == nil {
		m.records[key] = &record{Health: Health{State: Untested}}
	}
	return m.records[key]
}

// Health returns what the last tests of a list showed.
func (m *Monitor) Health(l *List) Health {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.recordOf(l).Health
}

// Run tests the current lists when they are due, until ctx ends.
func (m *Monitor) Run(ctx context.Context, current func() []List) {
	var running sync.WaitGroup
	defer running.Wait()
	for {
		for _, l := range m.due(current()) {
			running.Go(func() { m.Test(l) })
		}
		if !periodic.Wait(ctx, time.Second) {
			return
		}
	}
}

// due returns the lists to test now, and forgets those that are gone.
func (m *Monitor) due(lists []List) (due []*List) {
	m.mu.Lock()
	defer m.mu.Unlock()
	now, kept := m.now(), map[recordKey]*record{}
	for i := range lists {
		r := m.recordOf(&lists[i])
		kept[lists[i].key()] = r
		if now.Sub(r.tested) >= r.pause(now) && !m.resolver.Down() {
			r.tested = now
			due = append(due, &lists[i])
		}
	}
	m.records = kept
	return due
}

func (r *record) pause(now time.Time) time.Duration {
	switch {
	case r.State == SetAside: // the longer it has been away, the less often it is troubled
		return min(max(testSoon, now.Sub(r.since)/4), testEvery)
	case r.State == Untested || r.suspect:
		return testSoon
	}
	return testEvery
}

// observe takes note of how a list answered about mail.
func (m *Monitor) observe(l *List, answered, suspect bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	r := m.recordOf(l)
	r.suspect = r.suspect || suspect
	if r.failures++; answered {
		r.failures = 0
	}
}

// Test asks a list its test points now, and returns its health.
func (m *Monitor) Test(l *List) Health {
	_, _, _ = m.tests.Do(fmt.Sprint(l.key()), func() (any, error) {
		problem, err := askTestPoints(m.resolver.Fresh(), l.key())
		m.conclude(l, problem, err)
		return nil, nil
	})
	return m.Health(l)
}

func (m *Monitor) conclude(l *List, problem string, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	r := m.recordOf(l)
	before := r.State
	r.tested, r.suspect = m.now(), err != nil
	switch {
	case err == nil && problem == "":
		r.Health, r.failures = Health{State: OK}, 0
	case err == nil:
		r.Health = Health{SetAside, problem}
	default:
		// While the resolver is down, silence is no fault of the list.
		if r.failures++; r.failures >= failuresToSetAside && !m.resolver.Down() {
			r.State = SetAside
		}
		if r.State != OK {
			r.Reason = err.Error()
		}
	}
	if r.State == before {
		return
	}
	r.since = r.tested
	if r.State == SetAside {
		m.log.Warn("a DNS list is set aside", "list", l.Zone.String(), "reason", r.Reason)
	} else if before == SetAside {
		m.resolver.Forget(string(l.Zone)) // what it said while it was broken
		m.log.Info("a DNS list is taken back", "list", l.Zone.String())
	}
}

// askTestPoints follows RFC 5782 section 5. One listed point is enough, since a list may hold
// only IPv6 addresses, or keep its test entry under its own name, as in test.uribl.com.
func askTestPoints(dns *resolver.Client, key recordKey) (problem string, err error) {
	type point struct{ name, shown string }
	var listed, unlisted []point
	if key.addresses {
		const mapped = "0.0.0.0.0.f.7.f.f.f.f.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0"
		listed = append(listed, point{"2.0.0.127", "127.0.0.2"}, point{"2." + mapped, "::ffff:7f00:2"})
		unlisted = append(unlisted, point{"1.0.0.127", "127.0.0.1"})
	}
	if key.names {
		provider, _ := publicsuffix.EffectiveTLDPlusOne(key.zone)
		listed = append(listed, point{"test", "test"}, point{"test." + provider, "its own test name"})
		unlisted = append(unlisted, point{"invalid", "invalid"})
	}
	for i, p := range slices.Concat(unlisted, listed) {
		codes, err := dns.A(p.name + "." + key.zone)
		if err != nil {
			return "", err
		}
		refusal := slices.IndexFunc(codes, isErrorCode)
		switch {
		case i >= len(unlisted) && slices.Contains(codes, dnswlTestCode()):
			return "", nil
		case refusal >= 0:
			return fmt.Sprintf("it answers with the error code %s, as lists do to a public resolver or past a quota", codes[refusal]), nil
		case len(codes) > 0 && i < len(unlisted):
			return fmt.Sprintf("it lists %q, which no working list does", p.shown), nil
		case len(codes) > 0:
			return "", nil
		}
	}
	return fmt.Sprintf("it does not list %q, which every working list does; check the zone and what it checks", listed[0].shown), nil
}
