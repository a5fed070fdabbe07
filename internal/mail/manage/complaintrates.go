package manage

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// ComplaintStats counts abuse records, and names the logins that drew the most.
type ComplaintStats struct {
	Complaints     int64 `json:"complaints_24h"`
	ComplaintsWeek int64 `json:"complaints_7d"`
	// ByLogin covers today and the six days before it.
	ByLogin model.List[ComplaintRate] `json:"complaints_by_login"`
}

// ComplaintRate is a login's complaints for each message that it sent. Rate is
// nil if it sent none in the period.
type ComplaintRate struct {
	store.LoginComplaints
	Rate *float64 `json:"complaint_rate"`
}

// ComplaintStats returns the part of Stats that is about complaints.
func (s *Service) ComplaintStats(ctx context.Context) (stats ComplaintStats, err error) {
	const mostLogins = 100
	now := s.Now()
	if stats.Complaints, err = s.DB.Complaints.CountAbuses(ctx, model.At(now.Add(-day))); err != nil {
		return stats, err
	}
	if stats.ComplaintsWeek, err = s.DB.Complaints.CountAbuses(ctx, model.At(now.Add(-statsPeriod))); err != nil {
		return stats, err
	}
	logins, err := s.DB.Complaints.ByLogin(ctx, model.At(now.Truncate(day).Add(day-statsPeriod)), mostLogins)
	for _, login := range logins {
		rate := ComplaintRate{LoginComplaints: login}
		if login.Messages > 0 {
			rate.Rate = new(float64(login.Complaints) / float64(login.Messages))
		}
		stats.ByLogin = append(stats.ByLogin, rate)
	}
	return stats, err
}
