package ratelimit

import (
	"fmt"
	"testing"
	"time"
)

func TestFloodOfKeysSparesWhatMatters(t *testing.T) {
	for name, forged := range map[string]Quota{
		"under the same limit":       hourly("", 20, 1),
		"each at a limit of its own": hourly("", 1, 1),
		"each with a larger count":   hourly("", 500, 400),
		"each refused":               hourly("", 20, 50),
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, Options{MaxKeys: 100})
			admitted(t, r.Limiter, 12, hourly("login:busy", 20, 1))
			admitted(t, r.Limiter, 20, hourly("login:full", 20, 1))
			for i := range 5000 {
				forged.Key = fmt.Sprint("sender:", i)
				r.take(forged)
			}
			equal(t, "counters", len(r.table.counters), 100)
			wantUsage(t, r.Limiter, "login:", Usage{"login:busy", time.Hour, 12, 0}, Usage{"login:full", time.Hour, 20, 0})
		})
	}
}

func TestNewKeyIsLimitedInAFullTable(t *testing.T) {
	r := newRig(t, Options{MaxKeys: 100})
	for i := range 100 {
		r.take(hourly(fmt.Sprint("old:", i), 20, 19))
	}
	equal(t, "admitted", admitted(t, r.Limiter, 50, hourly("new", 20, 1)), 20)
}

func TestSweepFreesExpiredCounters(t *testing.T) {
	r := newRig(t, Options{})
	for i := range 3 * batchSize {
		r.take(hourly(fmt.Sprint(i), 1, 1))
	}
	r.take(Quota{Key: "daily", Max: 5, Window: day})
	r.advance(time.Hour)
	r.sweep()
	equal(t, "counters", len(r.table.counters), 1)
	equal(t, "groups", len(r.table.groups), 1)
}
