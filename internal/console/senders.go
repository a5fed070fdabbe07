package console

import (
	"context"
	"fmt"
	"math"
	"net/url"
	"slices"

	"github.com/mailkeep/mailkeep/internal/admin"
	"github.com/mailkeep/mailkeep/internal/input"
	"github.com/mailkeep/mailkeep/internal/quota"
	"github.com/mailkeep/mailkeep/internal/store"
)

func (c *console) senderRoutes() {
	c.read("GET /senders/usage", listing("usage", c.usage))
	c.read("GET /senders/rates", c.rates)
	c.write("POST /senders/usage/reset", c.reset("Reset the usage of %s."))
	c.write("POST /senders/usage/release", c.reset("Released %s. Its usage and complaints count afresh."))

	c.read("GET /senders/limits", listing("limits", c.Admin.Limits))
	editor[admin.LimitInput, store.Limit]{
		path: "/senders/limits", page: "limit",
		defaults: url.Values{"key": {quota.Login}, "match": {quota.Any}, "window": {"1h"}, "status": {"1"}},
		describe: func(l store.Limit) (int64, string) {
			if l.Exempt {
				return l.ID, "the exemption of " + l.Match
			}
			return l.ID, fmt.Sprintf("the limit of %d %s per %s", l.Max, l.Count, l.Window)
		},
		get: c.Admin.Limit, create: c.Admin.CreateLimit, update: c.Admin.UpdateLimit, remove: c.Admin.DeleteLimit,
	}.routes(c)
}

// senderUsage is all that one sender has used, the most urgent first.
type senderUsage struct {
	quota.Usage
	Limits []quota.Usage
	Rate   admin.ComplaintRate
}

// Refusals counts the mail that was refused by the limit that refused most.
func (s senderUsage) Refusals() (most int64) {
	for _, limit := range s.Limits {
		most = max(most, int64(limit.Refused))
	}
	return most
}

// usage lists each sender once, since a reset or a release holds for all their limits.
func (c *console) usage(ctx context.Context, q admin.UsageQuery, page store.Page) (none store.Listing[senderUsage], err error) {
	throttled := q.Throttled
	q.Throttled = input.Field[bool]{} // it selects senders here, with all their limits
	all, err := c.Admin.Usage(ctx, q, store.Page{Limit: math.MaxInt})
	if err != nil {
		return none, err
	}
	stats, err := c.Admin.ComplaintStats(ctx)
	if err != nil {
		return none, err
	}
	rates := map[string]admin.ComplaintRate{}
	for _, rate := range stats.ByLogin {
		rates[rate.Login] = rate
	}
	senders := bySender(all.Rows, rates)
	if throttled.IsSet() {
		senders = slices.DeleteFunc(senders, func(s senderUsage) bool { return bool(s.Throttled) != throttled.Value })
	}
	return store.Slice(senders, page), nil
}

func bySender(rows []quota.Usage, rates map[string]admin.ComplaintRate) (senders []senderUsage) {
	places := map[[2]string]int{}
	for _, row := range rows {
		who := [2]string{row.Key, row.Value}
		if _, known := places[who]; !known {
			places[who] = len(senders)
			senders = append(senders, senderUsage{Usage: row})
		}
		sender := &senders[places[who]]
		sender.Limits = append(sender.Limits, row)
		if row.Key == quota.Login {
			sender.Rate = rates[row.Value]
		}
	}
	return senders
}

func (c *console) rates(v *visit) error {
	stats, err := c.Admin.ComplaintStats(v.Context())
	if err != nil {
		return err
	}
	return v.render("rates", stats)
}

func (c *console) reset(says string) handler {
	return func(v *visit) error {
		subject, err := posted[admin.Subject](v)
		if err != nil {
			return err
		}
		if err := c.Admin.ResetUsage(v.Context(), v.Actor, subject); err != nil {
			return err
		}
		return v.done("/senders/usage", notice{Text: fmt.Sprintf(says, subject.Value.Value)})
	}
}
