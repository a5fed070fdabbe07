package console

import (
	"context"
	"fmt"
	"math"
	"net/url"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func (c *console) senderRoutes() {
	c.read("GET /senders/usage", listing("usage", c.usage))
	c.read("GET /senders/rates", c.rates)
	c.write("POST /senders/usage/reset", c.reset("Reset the usage of %s."))
	c.write("POST /senders/usage/release", c.reset("Released %s. Its usage and complaints count afresh."))

	c.read("GET /senders/limits", listing("limits", c.Admin.Limits))
	editor[manage.LimitInput, model.Limit]{
		path: "/senders/limits", page: "limit",
		defaults: url.Values{"key": {sendlimit.Login}, "match": {sendlimit.Any}, "window": {"1h"}, "status": {"1"}},
		describe: func(l model.Limit) (int64, string) {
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
	sendlimit.Usage
	Limits []sendlimit.Usage
	Rate   manage.ComplaintRate
}

// Refusals counts the mail that was refused by the limit that refused most.
func (s senderUsage) Refusals() (most int64) {
	for _, limit := range s.Limits {
		most = max(most, int64(limit.Refused))
	}
	return most
}

// usage lists each sender once, since a reset or a release holds for all their limits.
func (c *console) usage(ctx context.Context, q manage.UsageQuery, page store.Page) (none store.Listing[senderUsage], err error) {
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
	rates := map[string]manage.ComplaintRate{}
	for _, rate := range stats.ByLogin {
		rates[rate.Login] = rate
	}
	senders := bySender(all.Rows, rates)
	if throttled.IsSet() {
		senders = slices.DeleteFunc(senders, func(s senderUsage) bool { return bool(s.Throttled) != throttled.Value })
	}
	return store.Slice(senders, page), nil
}

func bySender(rows []sendlimit.Usage, rates map[string]manage.ComplaintRate) (senders []senderUsage) {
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
	stats, err := c.Admin.ComplaintStats(v.Context())
	if err != nil {
		return err
	}
	return v.render("rates", stats)
}

func (c *console) reset(says string) handler {
	return func(v *visit) error {
		subject, err := posted[manage.Subject](v)
		if err != nil {
			return err
		}
		if err := c.Admin.ResetUsage(v.Context(), v.Actor, subject); err != nil {
			return err
		}
		return v.done("/senders/usage", notice{Text: fmt.Sprintf(says, subject.Value.Value)})
	}
}
