package held

import (
	"context"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
)

const (
	// arrivalGrace is how long Postfix may take, after the milter's answer, to finish the queue file.
	arrivalGrace = 10 * time.Second
	// confirmEvery is how often a record notes that its mail is still on hold, which keeps it from the janitor.
	confirmEvery = time.Hour
)

func messageOf(h model.Held) queuehelper.Message {
	return queuehelper.Message{ID: h.QueueID, Arrival: h.Arrival, Size: h.Size}
}

// arrivedBy reports whether queued mail can be the one that was judged at a time.
// Any later owner of its queue id arrived after that.
func arrivedBy(state queuehelper.State, judged model.Time) bool {
	return state.Queue != "" && state.Arrival <= judged.Unix()
}

// compare holds records against the queue, and stores and returns them as they turn out to be.
func (s *Service) compare(ctx context.Context, records []model.Held) ([]model.Held, error) {
	ids := make([]string, len(records))
	for i, h := range records {
		ids[i] = h.QueueID
	}
	now := s.Now() // before the look, which may be slow
	found, err := s.Helper.Find(ctx, ids)
	if err != nil {
		return nil, err
	}
	var compared, changed []model.Held
	for _, before := range records {
		h := observed(before, found[before.QueueID], now)
		confirmed := h.Status == model.OnHold && now.Sub(h.UpdatedAt.Time) >= confirmEvery
		if h.Status != before.Status || h.Arrival != before.Arrival || confirmed {
			h.UpdatedAt = model.At(now)
			changed = append(changed, h)
		}
		compared = append(compared, h)
	}
	if err := s.DB.Held.Observe(ctx, changed); err != nil {
		return nil, s.databaseFailed(err).Failure
	}
	return compared, nil
}

// observed returns a record as it stands beside whatever has its queue id now.
func observed(h model.Held, state queuehelper.State, now time.Time) model.Held {
	if h.Arrival == 0 && arrivedBy(state, h.CreatedAt) {
		h.Arrival, h.Size = state.Arrival, state.Size
	}
	isQueued := state.Queue != "" && state.Message == messageOf(h)
	mayYetArrive := h.Arrival == 0 && now.Sub(h.CreatedAt.Time) <= arrivalGrace
	switch {
	case isQueued && state.Queue == queuehelper.HoldQueue:
		h.Status = model.OnHold
	case isQueued:
		h.Status = model.Released
	case !mayYetArrive:
		h.Status = model.Gone
	}
	return h
}
