package check

import (
	"context"
	"fmt"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/mail/site"
)

// foreignFrom finds a login that writes under someone else's domain, as a stolen one often does.
type foreignFrom struct{}

func (foreignFrom) Name() string { return signals.ForeignFrom }
func (foreignFrom) Stage() Stage { return Content }

func (foreignFrom) Run(_ context.Context, m *Mail) Result {
	login := m.Login.Canonical()
	if login == "" || !m.Site.HasDomains() || !m.Signals.IsOn(signals.ForeignFrom) {
		return Result{}
	}
	for _, from := range m.Message.From {
		domain := site.DomainOf(from.Addr)
		if domain == "" || domain == m.Login.Domain || m.Site.IsWithin(domain) {
			continue
		}
		explanation := fmt.Sprintf("The login %s writes as %s, and %s is none of our domains.", login, from.Addr, domain)
		return Result{Hits: []model.Hit{m.Signals.Hit(signals.ForeignFrom, "From header", from.Addr, explanation)}}
	}
	return Result{}
}
