package console

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/stats"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func (c *console) senderRoutes() {
	c.ownSenderRoutes()
	c.read("GET /senders/usage", listing("usage", c.usage))
	c.read("GET /senders/rates", c.rates)
	c.write("POST /senders/usage/reset", c.reset("Reset the usage of %s."))
	c.write("POST /senders/usage/release", c.reset("Released %s. Its usage and complaints count afresh."))

	limits := tableEditor(c, "/senders/limits", "limits", "limit", c.Rules.Limits())
	limits.describe = func(l model.Limit) (int64, string) {
		if l.Exempt {
			return l.ID, "the exemption of " + l.Match
		}
		return l.ID, "the limit of " + l.Rate()
	}
	limits.routes(c)
}

// senderUsage is all that one sender has used, the most urgent first.
type senderUsage struct {
	sendlimit.Usage
	Limits []sendlimit.Usage
	Rate   stats.ComplaintRate
	// Exemption is set for a sender whose mail no limit counts.
	Exemption *model.Limit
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
	senders, err := c.withExempt(ctx, bySender(all.Rows), q)
	if err != nil {
		return none, err
	}
	for i, sender := range senders {
		if sender.Key == sendlimit.Login {
			senders[i].Rate = rates[sender.Value]
		}
	}
	if throttled.IsSet() {
		senders = slices.DeleteFunc(senders, func(s senderUsage) bool { return bool(s.Throttled) != throttled.Value })
	}
	return store.Slice(senders, page), nil
}

func bySender(rows []sendlimit.Usage) (senders []senderUsage) {
	places := map[[2]string]int{}
	for _, row := range rows {
		who := [2]string{row.Key, row.Value}
		if _, known := places[who]; !known {
			places[who] = len(senders)
			senders = append(senders, senderUsage{Usage: row})
		}
		sender := &senders[places[who]]
		sender.Limits = append(sender.Limits, row)
	}
	return senders
}

// withExempt marks the exempt senders, and adds those who have no usage for that reason.
func (c *console) withExempt(ctx context.Context, senders []senderUsage, q usage.Query) ([]senderUsage, error) {
	limits, err := c.Rules.Limits().List(ctx, manage.LimitQuery{Key: q.Key, Status: input.Of(true)}, store.Page{Limit: math.MaxInt})
	search := strings.ToLower(cmp.Or(q.Text(), q.Value.Value))
	for _, l := range limits.Rows {
		value := sendlimit.Canonical(c.Rules.Site(), model.Sender{Key: l.Key, Value: l.Match}).Value
		if !bool(l.Exempt) || !strings.Contains(strings.ToLower(value), search) {
			continue
		}
		i := slices.IndexFunc(senders, func(s senderUsage) bool { return s.Key == l.Key && s.Value == value })
		if i < 0 {
			i, senders = len(senders), append(senders, senderUsage{Usage: sendlimit.Usage{Key: l.Key, Value: value}})
		}
		senders[i].Exemption = &l
	}
	return senders, err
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
