package sendlimit

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/ratelimit"
)

// Usage is how much of one limit or throttle one value has used.
type Usage struct {
	Key       string          `json:"key"`
	Value     string          `json:"value"`
	Count     model.Unit      `json:"count"`
	Used      int             `json:"used"`
	Max       int             `json:"max"`
	Window    string          `json:"window"`
	Percent   int             `json:"percent"`
	Refused   int             `json:"refused"` // messages, within the window
	Over      model.Flag      `json:"over"`    // it is used up, or has refused mail
	LimitID   int64           `json:"limit_id"`
	Throttled model.Flag      `json:"throttled"`
	Throttle  *model.Throttle `json:"throttle"`
}

func (c Charge) usage(counted ratelimit.Usage) Usage {
	percent := 100
	if c.Limit.Max > 0 {
		percent = counted.Used * 100 / c.Limit.Max
	}
	return Usage{
		Key: c.Limit.Key, Value: c.Value, Count: c.Limit.Count, Max: c.Limit.Max, Window: c.Limit.Window,
		Used: counted.Used, Percent: percent, Refused: counted.Refused, Over: percent >= 100 || counted.Refused > 0,
		LimitID: c.Limit.ID, Throttled: c.Throttle != nil, Throttle: c.Throttle,
	}
}

// Usage lists every throttle, and then every limit in use, the fullest first.
func (t *Table) Usage(ctx context.Context, limiter *ratelimit.Limiter) []Usage {
	var rows []Usage
	underThrottle := map[string]ratelimit.Usage{}
	for _, counted := range limiter.Usage(ctx, counterPrefix) {
		kind, rest, _ := strings.Cut(strings.TrimPrefix(counted.Key, counterPrefix), ":")
		key, value, _ := strings.Cut(rest, "=")
		if kind == throttleKind {
			underThrottle[value] = counted
			continue
		}
		for _, limit := range t.limitsOf(subject{key, value}) {
			if string(limit.Count) == kind && limit.Duration() == counted.Window {
				rows = append(rows, Charge{Limit: limit, Value: value}.usage(counted))
			}
		}
	}
	for login, throttle := range t.throttles {
		rows = append(rows, throttleCharge(throttle).usage(underThrottle[login]))
	}
	slices.SortFunc(rows, func(a, b Usage) int {
		return cmp.Or(cmp.Compare(b.urgency(), a.urgency()), cmp.Compare(b.Percent, a.Percent), cmp.Compare(b.Used, a.Used),
			cmp.Compare(a.Value, b.Value), cmp.Compare(a.LimitID, b.LimitID))
	})
	return rows
}

func (u Usage) urgency() int {
	switch {
	case bool(u.Throttled):
		return 2
	case bool(u.Over):
		return 1
	}
	return 0
}

// Reset forgets all that a value of a key has used.
func Reset(ctx context.Context, limiter *ratelimit.Limiter, key, value string) error {
	who := subject{key, value}
	return limiter.Reset(ctx, counterName(string(model.Messages), who), counterName(string(model.Recipients), who), counterName(throttleKind, who))
}
