package store

import (
	"context"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// ThreatCount is the number of threats of one type and outcome in one hour.
type ThreatCount struct {
	Hour    model.Time       `db:"hour"`
	Type    model.ThreatType `db:"threat_type"`
	Blocked bool             `db:"blocked"`
	Total   int64            `db:"total"`
}

// Counts counts the threats since a time, hour by hour.
func (s ThreatStore) Counts(ctx context.Context, since model.Time) ([]ThreatCount, error) {
	firstHour := model.At(since.Truncate(time.Hour))
	nextHour := model.At(firstHour.Add(time.Hour))
	// Only a part of the first hour is wanted, so its rows are counted.
	counts, err := all[ThreatCount](ctx, s, `SELECT threat_type, blocked, COUNT(*) AS total FROM threats`+s.byIndex("threats_time")+`
		WHERE created_at >= ? AND created_at < ? GROUP BY blocked, threat_type`, since, nextHour)
	if err != nil {
		return nil, err
	}
	for i := range counts {
		counts[i].Hour = firstHour
	}
	whole, err := all[ThreatCount](ctx, s, `SELECT hour, threat_type, blocked, SUM(total) AS total FROM threat_counts
		WHERE hour >= ? AND total > 0 GROUP BY hour, threat_type, blocked`, nextHour)
	return append(counts, whole...), err
}

const live = "status = 1 AND (expires_at IS NULL OR expires_at > ?)"

// CountLiveBadwords counts the badwords that are turned on and have not expired.
func (s RuleStore) CountLiveBadwords(ctx context.Context, now model.Time) (int64, error) {
	return s.count(ctx, "badwords", s.where().add(live, now))
}

// CountLiveEntries counts the entries of a list that are turned on and have not expired.
func (s RuleStore) CountLiveEntries(ctx context.Context, name ListName, now model.Time) (int64, error) {
	return s.count(ctx, "list_entries", s.where().add("list = ? AND "+live, name, now))
}

// Recent returns at most limit of the newest threats since a time, with
// only their senders and hits.
func (s ThreatStore) Recent(ctx context.Context, since model.Time, limit int) ([]model.Threat, error) {
	return all[model.Threat](ctx, s, "SELECT sender, header_from, hits FROM threats WHERE created_at >= ? ORDER BY created_at DESC LIMIT ?", since, limit)
}

// HasSeenMail reports whether any message was ever judged.
func (s TrafficStore) HasSeenMail(ctx context.Context) (bool, error) {
	return one[bool](ctx, s, "SELECT EXISTS (SELECT 1 FROM traffic) OR EXISTS (SELECT 1 FROM threats)")
}
