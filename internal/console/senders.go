package console

import (
	"fmt"
	"net/url"

	"github.com/mailkeep/mailkeep/internal/admin"
	"github.com/mailkeep/mailkeep/internal/quota"
	"github.com/mailkeep/mailkeep/internal/store"
)

func (c *console) senderRoutes() {
	c.read("GET /senders/usage", c.usage)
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

// usage is the data of the usage page.
type usage struct {
	table[quota.Usage]
	Rates map[string]admin.ComplaintRate // by login
}

func (c *console) usage(v *visit) error {
	rows, err := load(v, c.Admin.Usage)
	if err != nil {
		return err
	}
	stats, err := c.Admin.ComplaintStats(v.Context())
	if err != nil {
		return err
	}
	data := usage{table: rows, Rates: map[string]admin.ComplaintRate{}}
	for _, rate := range stats.ByLogin {
		data.Rates[rate.Login] = rate
	}
	return v.render("usage", data)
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
