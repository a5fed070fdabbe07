package console

import (
	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/stats"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// fewRows is the length of the overview's lists.
const fewRows = 5

type overview struct {
	Steps      firstSteps
	Offer      manage.Offer
	Periods    []period
	Period     period
	Chart      chart
	Leaders    stats.Leaders
	Throttled  store.Listing[sendlimit.Usage]
	Spared     []stats.SparedLogin
	Complaints store.Listing[store.Complaint]
}

func (c *console) overview(v *visit) (err error) {
	ctx, now := v.Context(), c.gate.Now()
	o := overview{Periods: periods(), Period: periodNamed(v.form.Get("period"))}
	since := o.Period.start(now)
	if o.Steps, err = c.firstSteps(ctx); err != nil {
		return err
	}
	if o.Offer, err = c.Rules.Offer(ctx); err != nil {
		return err
	}
	traffic, err := c.Stats.Traffic(ctx, now.Sub(since)+o.Period.step)
	if err != nil {
		return err
	}
	o.Chart = newChart(o.Period, since, traffic)
	if o.Leaders, err = c.Stats.Leaders(ctx, since, fewRows); err != nil {
		return err
	}
	if o.Throttled, err = c.Usage.List(ctx, usage.Query{Throttled: input.Of(true)}, store.Page{Limit: fewRows}); err != nil {
		return err
	}
	if o.Spared, err = c.Stats.Spared(ctx); err != nil {
		return err
	}
	within := complaint.Query{Period: input.Period{FromDate: input.Of(since)}}
	if o.Complaints, err = c.complaints(true)(ctx, within, store.Page{Limit: fewRows}); err != nil {
		return err
	}
	return v.render("overview", o)
}
