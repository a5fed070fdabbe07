package console

import (
	"cmp"
	"fmt"
	"net/url"

	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/events/webhook"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const webhooksPath = "/settings/webhooks"

func (c *console) webhookRoutes() {
	c.read("GET "+webhooksPath, listing("webhooks", c.Webhooks.List))
	hooks := editor[webhook.Input, webhook.Webhook]{
		path: webhooksPath, page: "webhook", defaults: url.Values{"events": {event.All}, "status": {"1"}},
		describe: func(w webhook.Webhook) (int64, string) { return w.ID, "the webhook " + quoted(cmp.Or(w.Name, w.URL)) },
		get:      c.Webhooks.Get, update: c.Webhooks.Update, remove: c.Webhooks.Delete,
	}
	hooks.routesAdding(c, c.createWebhook(hooks))
	c.write("POST "+webhooksPath+"/{id}/test", c.testWebhook)

	c.read("GET /settings/deliveries", listing("deliveries", c.Webhooks.Deliveries))
	c.read("GET /settings/deliveries/{id}", showing("delivery", c.Webhooks.Delivery))
	c.write("POST /settings/deliveries/{id}/resend", c.resend)
}

// createWebhook shows a secret that mailkeep has made up, this once.
func (c *console) createWebhook(hooks editor[webhook.Input, webhook.Webhook]) handler {
	return func(v *visit) error {
		var created webhook.Created
		in, err := posted[webhook.Input](v)
		if err == nil {
			created, err = c.Webhooks.Create(v.Context(), v.Actor, in)
		}
		switch {
		case v.mistaken(err):
			return hooks.blank(v)
		case err != nil:
			return err
		case created.Secret != "":
			return v.render("webhooksecret", created)
		}
		return v.done(webhooksPath, hooks.saved(created.Webhook))
	}
}

func (c *console) testWebhook(v *visit) error {
	delivery, err := namedFor(v, c.Webhooks.Test)
	if err != nil {
		return err
	}
	return v.redirect(deliveryPath(delivery))
}

func (c *console) resend(v *visit) error {
	delivery, err := namedFor(v, c.Webhooks.Resend)
	if err != nil {
		return err
	}
	return v.done(deliveryPath(delivery), notice{Text: "It is being sent again, under the same id."})
}

func deliveryPath(d webhook.Delivery) string { return fmt.Sprintf("/settings/deliveries/%d", d.ID) }

// deliveryTone returns the class that colours a state.
func deliveryTone(state store.DeliveryState) string {
	return map[store.DeliveryState]string{store.DeliveryPending: "tag", store.DeliveryFailed: "reject", store.DeliveryDone: "accept"}[state]
}
