package sendlimit

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/ratelimit"
)

// Usage is how much of one limit or throttle one value has used.
type Usage struct {
	Key        string           `json:"key"`
	Value      string           `json:"value"`
	Node       string           `json:"node,omitempty"` // of a program
	Directions model.Directions `json:"direction"`      // of the mail that is counted
	Count      model.Unit       `json:"count"`
	Used       int              `json:"used"`
	Max        int              `json:"max"`
	Window     string           `json:"window"`
	Percent    int              `json:"percent"`
	Refused    int              `json:"refused"` // messages, within the window
	Over       model.Flag       `json:"over"`    // it is used up, or has refused mail
	LimitID    int64            `json:"limit_id"`
	Throttled  model.Flag       `json:"throttled"`
	Throttle   *model.Throttle  `json:"throttle"`
}

func (c Charge) usage(counted ratelimit.Usage) Usage {
	percent := 100
	if c.Limit.Max > 0 {
		percent = counted.Used * 100 / c.Limit.Max
	}
	return Usage{
		Key: c.Limit.Key, Value: c.Shown(), Count: c.Limit.Count, Max: c.Limit.Max, Window: c.Limit.Window,
		Used: counted.Used, Percent: percent, Refused: counted.Refused, Over: percent >= 100 || counted.Refused > 0,
		LimitID: c.Limit.ID, Throttled: c.Throttle != nil, Throttle: c.Throttle,
	}
}

// Usage lists every throttle, and then every limit in use, the fullest first.
func (t *Table) Usage(ctx context.Context, s *site.Site, limiter *ratelimit.Limiter, now time.Time) []Usage {
	var rows []Usage
	underThrottle := map[subject]ratelimit.Usage{}
	for _, counted := range limiter.Usage(ctx, counterPrefix) {
		kind, who := parseCounterName(counted.Key)
		if kind == throttleKind {
			underThrottle[who] = counted
			continue
		}
		rows = append(rows, t.usageOf(s, kind, who, counted)...)
	}
	for _, throttle := range t.Throttles(now) {
		who := Canonical(s, throttle.Sender())
		if strictest, _ := t.ThrottleOf(s, who, now); strictest.ID == throttle.ID {
			rows = append(rows, throttleCharge(throttle, who.Value).usage(underThrottle[subject{who.Key, who.Value}]))
		}
	}
	slices.SortFunc(rows, func(a, b Usage) int {
		return cmp.Or(cmp.Compare(b.urgency(), a.urgency()), cmp.Compare(b.Percent, a.Percent), cmp.Compare(b.Used, a.Used),
			cmp.Compare(a.Value, b.Value), cmp.Compare(a.LimitID, b.LimitID))
	})
	return rows
}

// usageOf returns a row for each limit that charges a counter.
func (t *Table) usageOf(s *site.Site, kind string, who subject, counted ratelimit.Usage) (rows []Usage) {
	kind, node, _ := strings.Cut(kind, nodeMark)
	directions := map[int64][]model.Direction{}
	for _, direction := range model.AllDirections() {
		limits, _ := t.limitsOf(s, who, direction, true)
		if len(limits) > 0 && limits[0].Match == OwnClients { // logins at the same address have other limits
			ofLogins, _ := t.limitsOf(s, who, direction, false)
			limits = append(limits, ofLogins...)
		}
		for _, limit := range limits {
			charge := Charge{Limit: limit, Value: who.value}
			isStrangeLogin := who.key == Login && direction == model.Incoming
			if isStrangeLogin || charge.counterKind(direction) != kind || limit.Duration() != counted.Window {
				continue
			}
			if directions[limit.ID] = append(directions[limit.ID], direction); len(directions[limit.ID]) == 1 {
				rows = append(rows, charge.usage(counted))
			}
		}
	}
	for i := range rows {
		rows[i].Node, rows[i].Directions = node, model.DirectionsOf(directions[rows[i].LimitID]...)
	}
	return rows
}

func parseCounterName(name string) (kind string, who subject) {
	kind, rest, _ := strings.Cut(strings.TrimPrefix(name, counterPrefix), ":")
	who.key, who.value, _ = strings.Cut(rest, "=")
	return kind, who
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

// Spellings returns all the ways in which a value of a key may be counted or shown.
func Spellings(s *site.Site, key, value string) []string {
	switch {
	case key == Login:
		return s.Login(value).Spellings
	case key == Sender:
		return append(s.Mailbox(value, true).Spellings, value)
	case IsHeader(key) && !model.IsMask(value):
		return []string{value, model.MaskToken(value)}
	}
	return []string{value}
}

// Reset forgets all that a value of a key has used.
func Reset(ctx context.Context, s *site.Site, limiter *ratelimit.Limiter, key, value string) error {
	values := Spellings(s, key, value)
	if IsHeader(key) && model.IsMask(value) {
		for _, counted := range limiter.Usage(ctx, counterPrefix) {
			if _, who := parseCounterName(counted.Key); who.key == key && model.MaskToken(who.value) == value {
				values = append(values, who.value)
			}
		}
	}
	var names []string
	if key == Program {
		for _, counted := range limiter.Usage(ctx, counterPrefix) {
			if _, who := parseCounterName(counted.Key); who == (subject{key, value}) {
				names = append(names, counted.Key)
			}
		}
	}
	for _, value := range values {
		for _, kind := range counterKinds() {
			names = append(names, counterName(kind, subject{key, value}))
		}
	}
	return limiter.Reset(ctx, names...)
}
