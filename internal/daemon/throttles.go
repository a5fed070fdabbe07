package daemon

import (
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/abuse/throttle"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
)

// ThrottlesForCommand returns the operations on throttles outside the daemon, where the limits' counters are out of reach.
func ThrottlesForCommand(rules *manage.Service) *throttle.Service {
	tickets := &desk.Service{Config: rules.Config, DB: rules.DB, Now: rules.Now, Log: rules.Log}
	return newThrottles(&usage.Service{Site: site.New(rules.Config.Site), Rules: rules, Now: rules.Now, Log: rules.Log}, tickets)
}

func newThrottles(counts *usage.Service, tickets *desk.Service) *throttle.Service {
	imposer := throttle.Imposer{Desk: tickets, Site: counts.Site, Now: counts.Now}
	return &throttle.Service{Imposer: imposer, DB: counts.Rules.DB, Rules: counts.Rules, Usage: counts}
}
