// Package stats sums up what the filter has done, for the API and the console's overview.
package stats

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	day         = 24 * time.Hour
	statsPeriod = 7 * day
)

// Service reads the figures.
type Service struct {
	Mode    string
	Rules   store.RuleStore
	Threats store.ThreatStore
	Hourly  store.TrafficStore
	Abuses  store.ComplaintStore
	Held    store.HeldStore
	Now     func() time.Time
	// Spared asks the abuse desk.
	Spared func(context.Context) ([]SparedLogin, error)
}

// Status is the state of the filter, and its last 24 hours.
type Status struct {
	Active          bool   `json:"active"` // verdicts are enforced
	Mode            string `json:"mode"`
	Threats         int64  `json:"threats_24h"`
	Blocked         int64  `json:"blocked_emails_24h"`
	RateLimitBlocks int64  `json:"rate_limit_blocks_24h"`
	Badwords        int64  `json:"badwords_count"`
	Blocklist       int64  `json:"blocklist_count"`
}

// Status returns the state of the filter.
func (s *Service) Status(ctx context.Context) (Status, error) {
	now := s.Now()
	status := Status{Active: s.Mode == "enforce", Mode: s.Mode}
	counts, err := s.Threats.Counts(ctx, model.At(now.Add(-day)))
	if err != nil {
		return status, err
	}
	for _, count := range counts {
		status.Threats += count.Total
		if count.Blocked {
			status.Blocked += count.Total
		}
		if count.Blocked && count.Type == model.RateLimitThreat {
			status.RateLimitBlocks += count.Total
		}
	}
	if status.Badwords, err = s.Rules.CountLiveBadwords(ctx, model.At(now)); err != nil {
		return status, err
	}
	status.Blocklist, err = s.Rules.CountLiveEntries(ctx, store.Blocklist, model.At(now))
	return status, err
}

// Summary is the status, and the last seven days.
type Summary struct {
	Status
	TopThreats    model.List[TypeCount] `json:"top_threats"`
	ThreatsPerDay model.List[DayCount]  `json:"threats_per_day"`
	// Messages counts all mail by its action, in this hour and the 23 before it.
	Messages map[model.Action]int64 `json:"messages_24h"`
	ComplaintCounts
	WouldBeThrottled model.List[SparedLogin] `json:"would_be_throttled"`
}

// TypeCount is the number of threats of one type.
type TypeCount struct {
	Type  model.ThreatType `json:"threat_type"`
	Count int64            `json:"count"`
}

// DayCount is the number of threats on one day.
type DayCount struct {
	Date  string `json:"date"`
	Count int64  `json:"count"`
}

// Summary returns the status with more detail.
func (s *Service) Summary(ctx context.Context) (summary Summary, err error) {
	if summary.Status, err = s.Status(ctx); err != nil {
		return summary, err
	}
	if summary.ComplaintCounts, err = s.ComplaintCounts(ctx); err != nil {
		return summary, err
	}
	if summary.WouldBeThrottled, err = s.Spared(ctx); err != nil {
		return summary, err
	}
	counts, err := s.Threats.Counts(ctx, model.At(s.Now().Add(-statsPeriod)))
	if err != nil {
		return summary, err
	}
	byType, byDay := map[model.ThreatType]int64{}, map[string]int64{}
	for _, count := range counts {
		byType[count.Type] += count.Total
		byDay[count.Hour.Format(time.DateOnly)] += count.Total
	}
	for _, kind := range slices.Sorted(maps.Keys(byType)) {
		summary.TopThreats = append(summary.TopThreats, TypeCount{kind, byType[kind]})
	}
	slices.SortStableFunc(summary.TopThreats, func(a, b TypeCount) int { return cmp.Compare(b.Count, a.Count) })
	for _, date := range slices.Backward(slices.Sorted(maps.Keys(byDay))) {
		summary.ThreatsPerDay = append(summary.ThreatsPerDay, DayCount{date, byDay[date]})
	}

	summary.Messages, err = s.messagesByAction(ctx)
	return summary, err
}

// Traffic counts all mail of the last period, by hour and action.
func (s *Service) Traffic(ctx context.Context, period time.Duration) ([]store.Traffic, error) {
	return s.Hourly.Since(ctx, model.At(s.Now().Add(-period)))
}
