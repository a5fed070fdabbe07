package rules

import (
	"runtime"
	"time"

	"github.com/mailkeep/mailkeep/rules/internal/pattern"
)

const (
	// timePerByte is free of charge. It is several times what a healthy pattern takes when it
	// must try every position.
	timePerByte = 2 * time.Microsecond
	// minShare is what a pattern may overdraw even when the budget is spent.
	minShare = 10 * time.Millisecond
	// maxAttempts bounds the retries of a search that the machine kept waiting.
	maxAttempts = 4
)

// A meter shares one message's time budget among the patterns. A pattern may overdraw its free
// time by half of what is left, so a bad one leaves something for the next.
type meter struct {
	left  time.Duration
	debts map[*pattern.Pattern]time.Duration // overdrafts, which add up over a message's texts
}

// find searches for a pattern, unless that overdraws its share.
func (m *meter) find(p *pattern.Pattern, s *pattern.Search) (match pattern.Span, found bool, err error) {
	const overhead = 50 // what starting a search is worth, in bytes
	free := timePerByte * time.Duration(len(s.Text)+overhead)
	allowed := free + max(min(m.left, time.Hour)/2, minShare) - m.debts[p]
	if allowed <= 0 {
		return match, false, pattern.ErrTimeout
	}

	// The engine stops by the wall clock, but on a busy machine most of that time is spent waiting.
	// So the thread's CPU time decides, and a search that got little of it is tried again for longer.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var used time.Duration
	for attempt := range maxAttempts {
		start := threadTime()
		match, found, err = p.Find(s, allowed<<(2*attempt))
		used = threadTime() - start
		if err == nil || used >= allowed/2 {
			break
		}
	}

	if overdraft := used - free; overdraft > 0 {
		if m.debts == nil {
			m.debts = make(map[*pattern.Pattern]time.Duration)
		}
		m.debts[p] += overdraft
		m.left -= overdraft
	}
	return match, found, err
}
