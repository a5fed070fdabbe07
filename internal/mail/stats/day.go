package stats

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Day is the last 24 hours at a glance. It counts no rules, which is slow when there are millions.
type Day struct {
	Messages   map[model.Action]int64 `json:"messages_24h"`
	Complaints int64                  `json:"complaints_24h"`
	// Throttled and Held are as they stand now.
	Throttled int   `json:"throttled_senders"`
	Held      int64 `json:"held_messages"`
}

// Quiet reports whether no mail has arrived.
func (d Day) Quiet() bool {
	for _, count := range d.Messages {
		if count > 0 {
			return false
		}
	}
	return true
}

// LastDay sums up the last 24 hours.
func (s *Service) LastDay(ctx context.Context) (last Day, err error) {
	if last.Messages, err = s.messagesByAction(ctx); err != nil {
		return last, err
	}
	if last.Throttled, err = s.throttledSenders(ctx); err != nil {
		return last, err
	}
	held, err := s.Held.List(ctx, store.HeldFilter{Status: model.OnHold}, store.Page{})
	if last.Held = held.Total; err != nil {
		return last, err
	}
	last.Complaints, err = s.Abuses.CountAbuses(ctx, model.At(s.Now().Add(-day)))
	return last, err
}

// throttledSenders counts a sender once, however many throttles hold it.
func (s *Service) throttledSenders(ctx context.Context) (int, error) {
	throttles, err := s.Rules.Throttles(ctx)
	senders := map[model.Sender]bool{}
	for _, t := range throttles {
		if t.InForce(s.Now()) {
			senders[t.Sender()] = true
		}
	}
	return len(senders), err
}

// messagesByAction counts all mail in this hour and the 23 before it.
func (s *Service) messagesByAction(ctx context.Context) (map[model.Action]int64, error) {
	traffic, err := s.Traffic(ctx, day)
	counts := map[model.Action]int64{model.Accept: 0, model.Tag: 0, model.Quarantine: 0, model.Defer: 0, model.Reject: 0}
	for _, hour := range traffic {
		counts[hour.Action] += hour.Total
	}
	return counts, err
}
