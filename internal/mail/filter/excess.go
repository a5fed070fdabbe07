package filter

import (
	"fmt"
	"math"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
)

// limitExceeded is the data of the event rate_limit_exceeded.
type limitExceeded struct {
	Key        string       `json:"key"`
	Value      string       `json:"value"`
	Limit      string       `json:"limit"`
	LimitID    int64        `json:"limit_id"` // 0 for a throttle
	Count      model.Unit   `json:"count"`
	Max        int          `json:"max"`
	Window     string       `json:"window"`
	Action     model.Action `json:"action"`
	Throttled  model.Flag   `json:"throttled"`
	Observed   model.Flag   `json:"observed"`
	RetryAfter int          `json:"retry_after"` // seconds
	IPAddress  string       `json:"ip_address"`
	Reference  string       `json:"reference"` // of the threat
}

// announce raises an event for each limit that this message is the first to exceed.
func (t *Transaction) announce(over []sendlimit.Excess) {
	for i, excess := range over {
		if !excess.First {
			continue
		}
		limit := excess.Limit
		t.filter.Ledger.Event(event.Event{
			ID: fmt.Sprintf("%s-limit-%d", t.reference, i+1), Name: event.RateLimitExceeded, CreatedAt: t.filter.Now(),
			Data: limitExceeded{
				Key: limit.Key, Value: excess.Value, Limit: excess.String(), LimitID: limit.ID,
				Count: limit.Count, Max: limit.Max, Window: limit.Window, Action: limit.Action,
				Throttled: excess.Throttle != nil, Observed: model.Flag(t.filter.observing()),
				RetryAfter: int(math.Ceil(excess.RetryAfter.Seconds())), IPAddress: t.clientAddress(), Reference: t.reference,
			},
		})
	}
}
