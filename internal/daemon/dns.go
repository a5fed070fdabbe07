package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/mail/check"
	"github.com/mailkeep/mailkeep/internal/mail/dnslist"
	"github.com/mailkeep/mailkeep/internal/mail/resolver"
	"github.com/mailkeep/mailkeep/internal/web/services"
	"github.com/mailkeep/mailkeep/rules"
)

// NewDNS returns what the checks need to ask DNS, or nil without dns.servers. It opens no socket yet.
func NewDNS(cfg config.Config, now func() time.Time, log *slog.Logger) (*check.DNS, error) {
	servers, err := resolver.Servers(cfg.DNS.Servers, resolver.SystemConfig)
	if len(servers) == 0 {
		return nil, err
	}
	host, _ := os.Hostname() // without one, the id is "mailkeep"
	id, valid := rules.NormalizeHost(cmp.Or(cfg.Auth.ID, "mailkeep."+host))
	if !valid {
		return nil, errors.New("auth.id must be set to a host name, such as mailkeep.mx.example.com")
	}
	r := resolver.New(resolver.Options{Servers: servers, Timeout: cfg.DNS.Timeout, Now: now, Log: log})
	return &check.DNS{Resolver: r, Lists: dnslist.NewMonitor(r, now, log), AuthID: id}, nil
}

func (d *Daemon) openDNS() (err error) {
	d.dns, err = NewDNS(d.config, d.now, d.log)
	return err
}

// watchDNS tests the DNS lists until ctx ends, and then ends all open questions.
func (d *Daemon) watchDNS(ctx context.Context) {
	if d.dns == nil {
		return
	}
	defer d.dns.Resolver.Close()
	context.AfterFunc(ctx, d.dns.Resolver.Close) // or a test that hangs would hold up the stop
	d.dns.Lists.Run(ctx, func() []dnslist.List { return d.rules.Current().DNSLists })
}

func (d *Daemon) dnsChecks() []services.HealthCheck {
	if d.dns == nil {
		return nil
	}
	return []services.HealthCheck{
		{Part: "dns", Effect: "DNS does not answer: mail passes without DNS lists and sender authentication", Err: d.resolverErr},
		{Part: "dns lists", Effect: "a DNS list is set aside until it passes its test again", Err: d.dnsListsErr, PublicErr: true},
	}
}

func (d *Daemon) resolverErr() error {
	if d.dns.Resolver.Down() {
		return fmt.Errorf("no answer from %s", strings.Join(d.config.DNS.Servers, ", "))
	}
	return nil
}

func (d *Daemon) dnsListsErr() error {
	var broken []string
	for _, list := range d.rules.Current().DNSLists {
		if health := d.dns.Lists.Health(&list); health.State == dnslist.SetAside {
			broken = append(broken, fmt.Sprintf("%s (%s)", list.Zone, health.Reason))
		}
	}
	if len(broken) == 0 {
		return nil
	}
	return errors.New(strings.Join(broken, ", "))
}
