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

// Charge is one limit or throttle, as it applies to one value.
type Charge struct {
	Limit    model.Limit
	Value    string
	Throttle *model.Throttle // set if Limit stands for a throttle
}

// Shown returns the value as people may see it.
func (c Charge) Shown() string { return Shown(c.Limit.Key, c.Value) }

// Counters are named mail:KIND:KEY=VALUE. KIND is "throttle", or a unit and maybe whose mail it counts.
// For a program's limit, @NODE follows it: the same uid is another program on each host.
const (
	counterPrefix = "mail:"
	throttleKind  = "throttle"
	ownSuffix     = "/own"
	nodeMark      = "@"
)

func counterName(kind string, who subject) string {
	return counterPrefix + kind + ":" + who.key + "=" + who.value
}

// counterKind keeps the counts of strangers and own senders apart, or a stranger who
// borrows a sender's name could use up its limit.
func (c Charge) counterKind(direction model.Direction) string {
	unit, directions := string(c.Limit.Count), c.Limit.Directions
	switch {
	case c.Throttle != nil:
		return throttleKind
	case direction == model.Incoming:
		return unit
	case !directions.Has(model.Internal) || !directions.Has(model.Outgoing):
		return unit + "/" + string(direction)
	case c.Limit.Key == Login || IsHeader(c.Limit.Key): // no stranger has one
		return unit
	}
	return unit + ownSuffix
}

// counterKinds returns all that counterKind can.
func counterKinds() []string {
	kinds := []string{throttleKind}
	for _, unit := range []string{string(model.Messages), string(model.Recipients)} {
		kinds = append(kinds, unit, unit+ownSuffix, unit+"/"+string(model.Internal), unit+"/"+string(model.Outgoing))
	}
	return kinds
}

// String describes the charge to a sender or an operator.
func (c Charge) String() string {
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
		return describeThrottle(*c.Throttle, text)
	}
	return text
}

// Excess is a charge that a message does not fit.
type Excess struct {
	Charge
	RetryAfter time.Duration
	First      bool // the first refusal in this window
	NeverFits  bool // the message alone has more recipients than the limit allows
}

// Action returns what becomes of the message. A deferral of one that never fits would only delay its bounce for days.
func (e Excess) Action() model.Action {
	switch {
	case e.Limit.Key == Program: // a deferral would loop, and a bounce would go to a forged address
		return model.Quarantine
	case e.NeverFits:
		return model.Reject
	}
	return e.Limit.Action
}

// Charges returns all that a message falls under.
func (t *Table) Charges(m Mail) (charges []Charge) {
	charges = t.throttleCharges(m)
	for _, key := range t.keys {
		value := m.value(key)
		if value == "" {
			continue
		}
		limits, value := t.limitsOf(m.Site, subject{key, value}, m.Direction, m.Program == "" && m.Login.Canonical() == "")
		for _, limit := range limits {
			charges = append(charges, Charge{Limit: limit, Value: value})
		}
	}
	return charges
}

// Take charges a message to all that it falls under, or to nothing. It returns
// what the message exceeds, the gravest first.
func (t *Table) Take(ctx context.Context, limiter *ratelimit.Limiter, m Mail) []Excess {
	charges := t.Charges(m)
	if len(charges) == 0 {
		return nil
	}
	quotas := make([]ratelimit.Quota, len(charges))
	for i, c := range charges {
		kind := c.counterKind(m.Direction)
		if c.Limit.Key == Program && c.Throttle == nil {
			kind += nodeMark + m.Node
		}
		name := counterName(kind, subject{c.Limit.Key, c.Value})
		quotas[i] = ratelimit.Quota{Key: name, Max: c.Limit.Max, Window: c.Limit.Duration(), Amount: m.amount(c.Limit)}
	}
	var over []Excess
	for i, status := range limiter.Take(ctx, quotas).Statuses {
		if status.Exceeded {
			neverFits := charges[i].Limit.Count == model.Recipients && quotas[i].Amount > quotas[i].Max
			over = append(over, Excess{Charge: charges[i], RetryAfter: status.RetryAfter, First: status.FirstRefusal, NeverFits: neverFits})
		}
	}
	slices.SortStableFunc(over, func(a, b Excess) int {
		return cmp.Or(cmp.Compare(b.gravity(), a.gravity()), cmp.Compare(b.RetryAfter, a.RetryAfter))
	})
	return over
}

func (e Excess) gravity() int {
	switch e.Action() {
	case model.Quarantine:
		return 2
	case model.Reject:
		return 1
	}
	return 0
}
