package daemon

import (
	"cmp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/abuse/erasure"
	"github.com/mailkeep/mailkeep/internal/abuse/subscriber"
	"github.com/mailkeep/mailkeep/internal/abuse/ticketmail"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
)

// wireDesk adds the abuse desk to the services, and its handlers to the outbox.
func (d *Daemon) wireDesk() error {
	tickets := d.services.Complaints.Desk
	d.services.Desk, d.services.Directory = tickets, contacts.New(d.db, d.now)
	d.services.Erasure = &erasure.Service{
		DB: d.db, Site: d.services.Rules.Site(), Domain: d.config.Tickets.AnonymizedDomain, Now: d.now,
		SyncRules: d.services.Rules.SyncRules, SyncConduct: d.trySyncConduct,
	}

	subscribers, err := d.newSubscriberClient()
	if err != nil {
		return err
	}
	d.outbox.Handlers[desk.LookupKind] = tickets.Lookups(subscribers)
	d.outbox.Handlers[desk.CallKind] = outbox.Handler{Deliver: desk.Courier{DB: d.db, Client: d.newClient(0), BaseURL: d.publicURL, Now: d.now}.Deliver}

	mailer, err := ticketmail.New(d.config.Notify, tickets, d.publicURL)
	if err == nil && tickets.SendsMail() {
		if d.config.HTTP.PublicURL == "" {
			d.log.Warn("links in notifications name the address in http.listen; set http.public_url to one that customers can reach")
		}
		d.outbox.Handlers[desk.MailKind] = outbox.Handler{Deliver: mailer.Deliver}
	}
	return err
}

// publicURL is where customers and other desks reach this one.
func (d *Daemon) publicURL() string {
	return strings.TrimSuffix(cmp.Or(d.config.HTTP.PublicURL, d.URL()), "/")
}

// newSubscriberClient returns nil without resolver.url.
func (d *Daemon) newSubscriberClient() (*subscriber.Client, error) {
	cfg := d.config.Resolver
	if cfg.URL == "" {
		return nil, nil
	}
	return subscriber.New(subscriber.Config{
		URL: cfg.URL, Method: cfg.Method, Encoding: cfg.Encoding, Username: cfg.Username, Password: cfg.Password, Token: cfg.Token,
		Params: subscriber.Params{IP: cfg.IPParam, Timestamp: cfg.TimestampParam, Domain: cfg.DomainParam, Login: cfg.LoginParam},
	}, d.newClient(cfg.Timeout))
}
