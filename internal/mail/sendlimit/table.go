package sendlimit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/ratelimit"
)

// Table is an immutable index of limits and throttles.
type Table struct {
	keys      []string
	limits    map[subject][]model.Limit
	throttles map[string]model.Throttle
}

type subject struct{ key, value string }

// NewTable indexes active limits and throttles.
func NewTable(limits []model.Limit, throttles []model.Throttle) *Table {
	t := &Table{limits: map[subject][]model.Limit{}, throttles: map[string]model.Throttle{}}
	for _, limit := range limits {
		who := subject{limit.Key, limit.Match}
		t.limits[who] = append(t.limits[who], limit)
		if !slices.Contains(t.keys, limit.Key) {
			t.keys = append(t.keys, limit.Key)
		}
	}
	for _, throttle := range throttles {
		t.throttles[throttle.Login] = throttle
	}
	return t
}

// limitsOf returns the limits of one value: its own if it has any, else those for all.
func (t *Table) limitsOf(who subject) []model.Limit {
	limits, specific := t.limits[who]
	if !specific {
		limits = t.limits[subject{who.key, Any}]
	}
	if slices.ContainsFunc(limits, func(l model.Limit) bool { return bool(l.Exempt) }) {
		return nil
	}
	return limits
}

// Charge is one limit or throttle, as it applies to one value.
type Charge struct {
	Limit    model.Limit
	Value    string
	Throttle *model.Throttle // set if Limit stands for a throttle
}

func throttleCharge(throttle model.Throttle) Charge {
	limit := model.Limit{
		Key: Login, Match: throttle.Login, Count: model.Messages, Max: throttle.PerHour,
		Window: "1h", Seconds: int64(time.Hour.Seconds()), Action: model.Defer,
	}
	if throttle.Suspended {
		limit.Max, limit.Action = 0, model.Reject
	}
	return Charge{Limit: limit, Value: throttle.Login, Throttle: &throttle}
}

// Counters are named mail:KIND:KEY=VALUE, where KIND is a unit or "throttle".
const (
	counterPrefix = "mail:"
	throttleKind  = "throttle"
)

func counterName(kind string, who subject) string {
	return counterPrefix + kind + ":" + who.key + "=" + who.value
}

func (c Charge) quota(recipients int) ratelimit.Quota {
	kind, amount := string(c.Limit.Count), 1
	if c.Throttle != nil {
		kind = throttleKind
	} else if c.Limit.Count == model.Recipients {
		amount = recipients
	}
	return ratelimit.Quota{Key: counterName(kind, subject{c.Limit.Key, c.Value}), Max: c.Limit.Max, Window: c.Limit.Duration(), Amount: amount}
}

// String describes the charge to a sender or an operator.
func (c Charge) String() string {
	if c.Throttle != nil && c.Throttle.Suspended {
		return "suspended after complaints"
	}
	units := map[time.Duration]string{time.Second: "second", time.Minute: "minute", time.Hour: "hour", 24 * time.Hour: "day"}
	amount := fmt.Sprintf("%d %s", c.Limit.Max, c.Limit.Count)
	if c.Limit.Max == 1 {
		amount = strings.TrimSuffix(amount, "s")
	}
	text := amount + " per " + c.Limit.Window
	if unit, ok := units[c.Limit.Duration()]; ok {
		text = fmt.Sprintf("%s per %s (%s)", amount, unit, c.Limit.Window)
	}
	if c.Throttle != nil {
		text += ", after complaints"
	}
	return text
}

// Excess is a charge that a message does not fit.
type Excess struct {
	Charge
	RetryAfter time.Duration
	First      bool // the first refusal in this window
}

// Take charges a message to all that it falls under, or to nothing. It returns
// what the message exceeds, the gravest first.
func (t *Table) Take(ctx context.Context, limiter *ratelimit.Limiter, m Mail) []Excess {
	var charges []Charge
	if throttle, ok := t.throttles[m.Login]; ok {
		charges = append(charges, throttleCharge(throttle))
	}
	for _, key := range t.keys {
		if value := m.value(key); value != "" {
			for _, limit := range t.limitsOf(subject{key, value}) {
				charges = append(charges, Charge{Limit: limit, Value: value})
			}
		}
	}
	if len(charges) == 0 {
		return nil
	}
	quotas := make([]ratelimit.Quota, len(charges))
	for i, charge := range charges {
		quotas[i] = charge.quota(m.Recipients)
	}
	var over []Excess
	for i, status := range limiter.Take(ctx, quotas).Statuses {
		if status.Exceeded {
			over = append(over, Excess{Charge: charges[i], RetryAfter: status.RetryAfter, First: status.FirstRefusal})
		}
	}
	slices.SortStableFunc(over, func(a, b Excess) int {
		return cmp.Or(cmp.Compare(b.gravity(), a.gravity()), cmp.Compare(b.RetryAfter, a.RetryAfter))
	})
	return over
}

func (e Excess) gravity() int {
	if e.Limit.Action == model.Reject {
		return 1
	}
	return 0
}
