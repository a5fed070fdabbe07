package console

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/stats"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func (c *console) senderRoutes() {
	c.read("GET /senders/usage", listing("usage", c.usage))
	c.read("GET /senders/rates", c.rates)
	c.write("POST /senders/usage/reset", c.reset("Reset the usage of %s."))
	c.write("POST /senders/usage/release", c.reset("Released %s. Its usage and complaints count afresh."))

	limits := tableEditor(c, "/senders/limits", "limits", "limit", c.Rules.Limits())
	limits.describe = func(l model.Limit) (int64, string) {
		if l.Exempt {
			return l.ID, "the exemption of " + l.Match
		}
		return l.ID, fmt.Sprintf("the limit of %d %s per %s", l.Max, l.Count, l.Window)
	}
	limits.routes(c)
}

// senderUsage is all that one sender has used, the most urgent first.
type senderUsage struct {
	sendlimit.Usage
	Limits []sendlimit.Usage
	Rate   stats.ComplaintRate
}

// Refusals counts the mail that was refused by the limit that refused most.
func (s senderUsage) Refusals() (most int64) {
	for _, limit := range s.Limits {
		most = max(most, int64(limit.Refused))
	}
	return most
}

// usage lists each sender once, since a reset or a release holds for all their limits.
func (c *console) usage(ctx context.Context, q usage.Query, page store.Page) (none store.Listing[senderUsage], err error) {
	throttled := q.Throttled
	q.Throttled = input.Field[bool]{} // it selects senders here, with all their limits
	all, err := c.Usage.List(ctx, q, store.Page{Limit: math.MaxInt})
	if err != nil {
		return none, err
	}
	counts, err := c.Stats.ComplaintCounts(ctx)
	if err != nil {
		return none, err
	}
	rates := map[string]stats.ComplaintRate{}
	for _, rate := range counts.ByLogin {
		rates[rate.Login] = rate
	}
	senders := bySender(all.Rows, rates)
	if throttled.IsSet() {
		senders = slices.DeleteFunc(senders, func(s senderUsage) bool { return bool(s.Throttled) != throttled.Value })
	}
	return store.Slice(senders, page), nil
}

func bySender(rows []sendlimit.Usage, rates map[string]stats.ComplaintRate) (senders []senderUsage) {
	places := map[[2]string]int{}
	for _, row := range rows {
		who := [2]string{row.Key, row.Value}
		if _, known := places[who]; !known {
			places[who] = len(senders)
			senders = append(senders, senderUsage{Usage: row})
		}
		sender := &senders[places[who]]
		sender.Limits = append(sender.Limits, row)
		if row.Key == sendlimit.Login {
			sender.Rate = rates[row.Value]
		}
	}
	return senders
}

func (c *console) rates(v *visit) error {
	counts, err := c.Stats.ComplaintCounts(v.Context())
	if err != nil {
		return err
	}
	return v.render("rates", counts)
}

func (c *console) reset(says string) handler {
	return func(v *visit) error {
		subject, err := posted[usage.Subject](v)
		if err != nil {
			return err
		}
		changed, err := c.Usage.Reset(v.Context(), v.Actor, subject)
		if err != nil {
			return err
		}
		if !changed {
			return v.done("/senders/usage", notice{}) // the warning says so
		}
		return v.done("/senders/usage", notice{Text: fmt.Sprintf(says, subject.Value.Value)})
	}
}
