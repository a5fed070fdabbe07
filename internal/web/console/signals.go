package console

import (
	"math"
	"net/http"

	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const signalsPath = "/rules/signals"

func (c *console) signalRoutes() {
	c.read("GET "+signalsPath, c.signals)
	c.write("POST "+signalsPath, c.answerOffer)
	c.read("GET "+signalsPath+"/{id}", c.signal)
	c.write("POST "+signalsPath+"/{id}", c.changeSignal)
}

func (c *console) signals(v *visit) error {
	all, err := c.Rules.Signals().List(v.Context(), manage.SignalQuery{}, store.Page{Limit: math.MaxInt})
	if err != nil {
		return err
	}
	offer, err := c.Rules.Offer(v.Context())
	if err != nil {
		return err
	}
	return v.render("signals", struct {
		Rows  []manage.SignalRow
		Offer manage.Offer
	}{all.Rows, offer})
}

func (c *console) signal(v *visit) error {
	if v.Request.Method == http.MethodGet {
		clear(v.form.Values) // a link must not pass its values off as the stored ones
	}
	row, err := c.Rules.Signals().Get(v.Context(), v.Request.PathValue("id"))
	if err != nil {
		return err
	}
	if err := v.form.prefill(row); err != nil {
		return err
	}
	return v.render("signal", row)
}

func (c *console) changeSignal(v *visit) error {
	before, err := c.Rules.Signals().Get(v.Context(), v.Request.PathValue("id"))
	if err != nil {
		return err
	}
	in, err := posted[manage.SignalInput](v)
	if err == nil {
		_, err = c.Rules.Signals().Update(v.Context(), v.Actor, before.Name, in)
	}
	if v.mistaken(err) {
		return c.signal(v)
	} else if err != nil {
		return err
	}
	path, name := signalsPath+"/"+before.Name, "the signal "+before.Name
	if v.isOneClick() {
		return v.clicked(path, name, before)
	}
	return v.done(signalsPath, notice{Text: "Saved " + name + ".", Link: path})
}

// answerOffer turns on the ticked checks of an upgrade, unless the button was "keep".
func (c *console) answerOffer(v *visit) error {
	in, err := posted[manage.OfferInput](v)
	if err != nil {
		return err
	}
	if v.form.Has("keep") {
		in = manage.OfferInput{}
	}
	taken, err := c.Rules.AnswerOffer(v.Context(), v.Actor, in)
	if err != nil {
		return err
	}
	if taken == 0 {
		warning.Add(v.Context(), "No check was taken out of shadow. You can do that here at any time.")
		return v.redirect(signalsPath)
	}
	return v.done(signalsPath, notice{Text: "Took " + plural(int64(taken), "check") + " out of shadow."})
}
