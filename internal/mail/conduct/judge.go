package conduct

import (
	"context"
	"fmt"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/ratelimit"
)

const (
	// strikesLast is how long after the end of a stop the next one is a repeat.
	strikesLast = 7 * day
	// unknownShare: dead addresses count only if they are one in so many recipients.
	// A busy shop meets a few mistyped ones all day.
	unknownShare = 5
	// carrierPools is how many new networks a phone may meet in one window while it stays
	// with its carrier and writes to its usual people. Only further ones count.
	carrierPools = 40
)

// stopFor returns how long a sender is stopped after so many earlier stops.
func stopFor(strikes uint8) time.Duration {
	lengths := []time.Duration{time.Hour, 4 * time.Hour, day}
	return lengths[min(int(strikes), len(lengths)-1)]
}

// An act is one thing that a sender has done, in hashes.
type act struct {
	Mail
	rules     Rules
	id        senderID
	contacts  []uint32
	list      uint32 // all the contacts in one
	sightings []sighting
	refused   bool
	// overall is the count of new recipients on all nodes, if that is too high.
	overall int
}

// amounts returns what an act adds to each count.
func (a act) amounts(r *record) (n [allRecipients + 1]int) {
	n[newRecipients], n[allRecipients] = a.strangers(r), len(a.contacts)
	knownCarrier := false
	for _, s := range a.sightings {
		switch known := r.sighted(s) >= 0; {
		case s.Kind == carriers:
			knownCarrier = known
		case !known:
			n[s.Kind]++
		}
	}
	if knownCarrier && n[newRecipients] == 0 && r.newNetworks(stampOf(a.At).add(-a.rules.setting(manyNetworks).window)) < carrierPools {
		n[manyNetworks] = 0
	}
	if a.refused {
		n[refusedContent] = 1
	}
	return n
}

func (a act) enforces(s setting) bool { return s.window > 0 && !a.Observed && !bool(s.Shadow) }

func (r *record) allowed(k kind, s setting, now stamp) int {
	return max(s.Threshold, growth*r.usual(k, now))
}

// countOverall charges the new recipients to the count that the nodes share. It
// returns that count if they do not fit, and otherwise 0.
func (e *Engine) countOverall(ctx context.Context, a act) int {
	s := a.rules.setting(newRecipients)
	if e.Shared == nil || !a.enforces(s) {
		return 0
	}
	e.mu.Lock()
	r := e.recordOf(a.id)
	quota := ratelimit.Quota{
		// A stop or a release leads to another counter.
		Key: fmt.Sprintf("conduct:%x:%d:%d", a.id, r.Releases, r.Strikes), Window: s.window,
		Max: r.allowed(newRecipients, s, stampOf(a.At)), Amount: a.strangers(r),
	}
	e.mu.Unlock()
	if quota.Amount == 0 {
		return 0
	}
	if status := e.Shared.Take(ctx, []ratelimit.Quota{quota}).Statuses[0]; status.Exceeded {
		return status.Used + quota.Amount
	}
	return 0
}

// recordOf needs the lock. It returns a blank record for a sender who has none.
func (e *Engine) recordOf(id senderID) *record {
	if r := e.records[id]; r != nil {
		return r
	}
	return &record{}
}

// judge counts an act, and returns the alarms that it raises.
func (e *Engine) judge(a act) (alarms []Alarm) {
	e.mu.Lock()
	defer e.mu.Unlock()
	now := stampOf(a.At)
	if e.records[a.id] == nil && len(e.records) >= maxSenders {
		return nil
	}
	r := e.recordOf(a.id)
	r.advance(now)
	if r.StoppedUntil > now && !a.Observed {
		return nil // such as the late bounces of the run that was stopped
	}
	l := lesson{at: now, releases: r.Releases, contacts: a.contacts, sightings: a.sightings}
	for k := range allRecipients + 1 {
		s := a.rules.setting(k)
		l.windows[k] = s.window
		if k < signalKinds && r.Noticed[k] != 0 && a.enforces(s) {
			// What was only observed must not bite once the signal is enforced.
			e.apply(a.id, func(r *record) { r.restart(k) })
		}
	}
	l.amounts = a.amounts(r)
	for k := range signalKinds {
		alarm, raised := a.weigh(r, k, l.amounts[k])
		if l.alarmed[k] = raised; raised && r.Noticed[k] <= now {
			alarms = append(alarms, alarm)
		}
		if raised && alarm.Stops() {
			e.apply(a.id, stop(k, alarm, a.list))
			return alarms
		}
	}
	e.apply(a.id, l.learn)
	return alarms
}

// weigh reports whether n more of a kind are too many.
func (a act) weigh(r *record, k kind, n int) (_ Alarm, raised bool) {
	s, now := a.rules.setting(k), stampOf(a.At)
	if s.window == 0 || n == 0 {
		return Alarm{}, false
	}
	alarm := Alarm{
		Sender: a.Sender, Signal: s.Name, SignalID: s.ID, At: a.At, Until: now.add(stopFor(r.Strikes)).time(),
		Count: r.total(k, now, s.window) + n, Allowed: r.allowed(k, s, now), Usual: r.usual(k, now), Window: s.window,
		Observed: a.Observed, Shadow: bool(s.Shadow), Releases: r.Releases,
	}
	if a.Client.IsValid() {
		alarm.Client = a.Client.String()
	}
	switch k {
	case newRecipients:
		alarm.Count = max(alarm.Count, a.overall)
		// A program's message is on hold, and is released from there.
		alarm.Alone = n > alarm.Allowed && a.Sender.Key != model.ProgramKey
	case unknownRecipients:
		if alarm.Count*unknownShare < r.total(allRecipients, now, s.window) {
			return alarm, false
		}
	}
	return alarm, alarm.Count > alarm.Allowed
}

func stop(by kind, alarm Alarm, list uint32) change {
	now, until := stampOf(alarm.At), stampOf(alarm.Until)
	return func(r *record) {
		r.advance(now)
		if r.Releases != alarm.Releases || r.StoppedUntil > now { // released since, or another node was quicker
			return
		}
		r.StoppedBy, r.StoppedUntil, r.Strikes = by, until, max(r.Strikes, r.Strikes+1)
		r.restartAll()
		r.disown(now)
		if r.forgetKeptBack(); alarm.Alone {
			r.keepBack(list, now)
		}
	}
}

// A lesson is what an act that was not stopped adds to a record.
type lesson struct {
	at        stamp
	releases  uint32
	contacts  []uint32
	sightings []sighting
	amounts   [allRecipients + 1]int
	windows   [allRecipients + 1]time.Duration
	alarmed   [signalKinds]bool
}

func (l lesson) learn(r *record) {
	r.advance(l.at)
	for _, hash := range l.contacts {
		r.contacts = r.contacts.with(hash, 0, r.Clock.month())
	}
	if r.Releases != l.releases || r.StoppedUntil > l.at {
		return
	}
	for _, s := range l.sightings {
		s.First, s.Last = l.at, l.at
		r.see(s)
	}
	for k := range allRecipients + 1 {
		if l.amounts[k] == 0 || l.windows[k] == 0 {
			continue
		}
		if r.count(k, l.amounts[k], l.at, l.windows[k]); k == allRecipients {
			continue
		}
		if l.alarmed[k] {
			r.Noticed[k] = l.at.add(l.windows[k])
		}
		r.reach(peak{Kind: k, At: l.at, N: uint32(r.total(k, l.at, l.windows[k])), Alarmed: r.Noticed[k] > l.at})
	}
}
