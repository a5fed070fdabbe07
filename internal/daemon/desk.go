package daemon

import (
	"time"

	"github.com/mailkeep/mailkeep/internal/desk"
	"github.com/mailkeep/mailkeep/internal/directory"
	"github.com/mailkeep/mailkeep/internal/outbound"
	"github.com/mailkeep/mailkeep/internal/resolver"
)

// wireDesk adds the abuse desk to the services, and its handlers to the outbox.
func (d *Daemon) wireDesk() error {
	tickets := &desk.Service{Config: d.config, DB: d.db, Now: d.now, Log: d.log}
	d.services.Desk, d.services.Directory = tickets, directory.New(d.db, d.now)

	subscribers, err := d.newResolver()
	if err != nil {
		return err
	}
	d.outbox.Handlers[desk.LookupKind] = tickets.Lookups(subscribers)
	return nil
}

// newResolver returns nil if none is configured.
func (d *Daemon) newResolver() (*resolver.Client, error) {
	cfg := d.config.Resolver
	if cfg.URL == "" {
		return nil, nil
	}
	return resolver.New(resolver.Config{
		URL: cfg.URL, Method: cfg.Method, Encoding: cfg.Encoding, Username: cfg.Username, Password: cfg.Password, Token: cfg.Token,
		Params: resolver.Params{IP: cfg.IPParam, Timestamp: cfg.TimestampParam, Domain: cfg.DomainParam, Login: cfg.LoginParam},
	}, d.newClient(cfg.Timeout))
}

// newClient returns a client whose connections close with the daemon.
func (d *Daemon) newClient(timeout time.Duration) *outbound.Client {
	client := outbound.NewClient(timeout)
	d.onClose(func() error {
		client.CloseIdleConnections()
		return nil
	})
	return client
}
