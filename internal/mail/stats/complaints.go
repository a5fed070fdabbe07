package stats

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// ComplaintCounts counts abuse records, and names the logins that drew the most.
type ComplaintCounts struct {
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

// SparedLogin is a login that its complaints would throttle, if the mode were enforce.
type SparedLogin struct {
	Login      string  `json:"login"`
	Reason     string  `json:"reason"`
	Complaints []int64 `json:"complaints"`
}

// ComplaintCounts returns the part of Summary that is about complaints.
func (s *Service) ComplaintCounts(ctx context.Context) (counts ComplaintCounts, err error) {
	const mostLogins = 100
	now := s.Now()
	if counts.Complaints, err = s.Abuses.CountAbuses(ctx, model.At(now.Add(-day))); err != nil {
		return counts, err
	}
	if counts.ComplaintsWeek, err = s.Abuses.CountAbuses(ctx, model.At(now.Add(-statsPeriod))); err != nil {
		return counts, err
	}
	logins, err := s.Abuses.ByLogin(ctx, model.At(now.Truncate(day).Add(day-statsPeriod)), mostLogins)
	for _, login := range logins {
		rate := ComplaintRate{LoginComplaints: login}
		if login.Messages > 0 {
			rate.Rate = new(float64(login.Complaints) / float64(login.Messages))
		}
		counts.ByLogin = append(counts.ByLogin, rate)
	}
	return counts, err
}
