package console

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/mailkeep/mailkeep/internal/abuse/throttle"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

const ownSendersPath = "/senders/own"

func (c *console) ownSenderRoutes() {
	c.read("GET "+ownSendersPath, listing("ownsenders", c.Throttles.Active))
	c.read("GET "+ownSendersPath+"/show", c.ownSender)
	c.write("POST "+ownSendersPath+"/throttle", c.throttleSender)
	c.write("POST "+ownSendersPath+"/release", c.releaseSender)
}

// senderPath names the sender in the query, since a login may hold slashes and dots.
func senderPath(key, value string) string {
	return ownSendersPath + "/show?" + url.Values{"key": {key}, "value": {value}}.Encode()
}

type senderPage struct {
	throttle.Profile
	Periods []period
	Period  period
	Chart   chart
}

func (c *console) ownSender(v *visit) error {
	who, err := input.As[throttle.Who](input.Form(v.form.Values))
	if err != nil {
		return err
	}
	sender, err := c.Throttles.Sender(who)
	if err != nil {
		return err
	}
	p := senderPage{Periods: periods(), Period: periodNamed(v.form.Get("period"))}
	since := p.Period.start(c.gate.Now())
	if p.Profile, err = c.Throttles.Profile(v.Context(), sender, since); err != nil {
		return err
	}
	traffic := make([]store.Traffic, len(p.Hourly))
	for i, hour := range p.Hourly {
		traffic[i] = store.Traffic{Hour: hour.Hour, Action: model.Accept, Total: hour.Messages}
	}
	p.Chart = newChart(p.Period, since, traffic)
	for i := range p.Chart.Bars {
		bar := &p.Chart.Bars[i]
		bar.Title, bar.Link = fmt.Sprintf("From %s UTC: %s", bar.From.Format("2 Jan 15:04"), plural(bar.Accepted, "message")), ""
	}
	return v.render("ownsender", p)
}

func (c *console) throttleSender(v *visit) error {
	in, err := posted[throttle.Input](v)
	if err != nil {
		return err
	}
	t, err := c.Throttles.Create(v.Context(), v.Actor, in)
	if err != nil {
		return err
	}
	return v.done(senderPath(t.Key, t.Value), notice{Text: fmt.Sprintf("The %s is %s%s.", t.Sender(), throttle.Effect(t), throttle.Until(t))})
}

func (c *console) releaseSender(v *visit) error {
	who, err := posted[throttle.Who](v)
	if err != nil {
		return err
	}
	released, err := c.Throttles.Release(v.Context(), v.Actor, who)
	if errors.Is(err, throttle.ErrNotThrottled) {
		return middleware.Fail(http.StatusConflict, fmt.Sprintf("the %s is neither throttled nor suspended any more", released.Sender))
	}
	if err != nil {
		return err
	}
	return v.done(senderPath(released.Key, released.Value), notice{Text: fmt.Sprintf("Released the %s. Its counts start afresh.", released.Sender)})
}
