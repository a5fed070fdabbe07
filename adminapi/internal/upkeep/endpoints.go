package upkeep

import (
	"context"
	"net/http"
	"strings"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/usage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

func endpoints(s services.Services) map[string]endpoint {
	blocklist := table("Blocklist entry", s.Rules.List(store.Blocklist), event.FromEntry)
	blocklist.post = creating(withEntryAndType(s.Rules.List(store.Blocklist)), event.FromEntry, "Entry added to blocklist successfully")
	allowlist := table("Allowlist entry", s.Rules.List(store.Allowlist), event.FromEntry)
	allowlist.post = creating(s.Rules.List(store.Allowlist).Create, event.FromEntry, "Entry added to allowlist successfully")
	return map[string]endpoint{
		"status":    {list: reading(s.Stats.Status)},
		"stats":     {list: reading(s.Stats.Summary)},
		"badwords":  table("Badword", s.Rules.Badwords(), asIs),
		"blocklist": blocklist,
		"allowlist": allowlist,
		"limits":    table("Limit", s.Rules.Limits(), asIs),
		"policies":  table("Policy", s.Rules.Policies(), asIs),
		"signals":   signals(s.Rules.Signals()),
		"dnslists":  table("DNS list", s.Rules.DNSLists(), asIs),
		"imports":   imports(s.Rules),
		"feeds":     table("Feed", s.Feeds, asIs),
		"usage": {
			list:  listing(s.Usage.List, asIs),
			erase: resetUsage(s.Usage),
		},
		"throttles": {
			noun:  "Throttle",
			list:  listing(s.Throttles.List, asIs),
			get:   getting(s.Throttles.Get, asIs),
			post:  creating(s.Throttles.Create, asIs, "Throttle added successfully"),
			erase: deleting(s.Throttles.Delete),
		},
		"messages": {
			noun: "Message",
			list: listing(s.Messages.List, asIs),
			get:  getting(s.Messages.Get, asIs),
		},
		"threats": {
			noun: "Threat",
			list: listing(s.Threats.List, event.FromThreat),
			get:  getting(s.Threats.Get, event.FromThreat),
		},
		"held":           heldMail(s.Held),
		"feedback":       feedback(s.Complaints),
		"reported_hosts": reportedHosts(s.HostReports),
		"tokens": {
			noun:  "Token",
			list:  listing(s.Tokens.List, asIs),
			get:   getting(s.Tokens.Get, asIs),
			post:  creating(s.Tokens.Create, asIs, "Token created successfully"),
			erase: deleting(s.Tokens.Revoke),
		},
		"webhooks": {
			noun:    "Webhook",
			list:    listing(s.Webhooks.List, asIs),
			get:     getting(s.Webhooks.Get, asIs),
			post:    creating(s.Webhooks.Create, asIs, "Webhook created successfully"),
			put:     updating(s.Webhooks.Update),
			erase:   deleting(s.Webhooks.Delete),
			actions: map[string]handler{"test": acting(s.Webhooks.Test, "Test delivery attempted")},
		},
		"deliveries": {
			noun:    "Delivery",
			list:    listing(s.Webhooks.Deliveries, asIs),
			get:     getting(s.Webhooks.Delivery, asIs),
			actions: map[string]handler{"resend": acting(s.Webhooks.Resend, "Delivery queued again")},
		},
		"learn": learn(s.Learning, s.Config.Milter.MaxMessageSize),
		"audit": {list: listing(s.Audit.List, asIs)},
		"check": {post: check(s.Rules, s.Config.Milter.MaxMessageSize), raw: true, mayPost: access.Actor.MayRead},
	}
}

// withEntryAndType demands the type, as Upkeep does, though the entry's form would give it.
func withEntryAndType(list manage.List) func(context.Context, access.Actor, manage.EntryInput) (store.Entry, error) {
	return func(ctx context.Context, actor access.Actor, in manage.EntryInput) (store.Entry, error) {
		if strings.TrimSpace(in.Entry.Value) == "" || in.Type.Value == "" {
			return store.Entry{}, input.Invalid("entry", "Entry and type are required")
		}
		return list.Create(ctx, actor, in)
	}
}

func resetUsage(service *usage.Service) handler {
	h := handler{query: openapi.Input[usage.Subject]().Requiring("key", "value"), replies: openapi.OK(done(nil))}
	h.serve = func(c *call) error {
		subject, err := input.As[usage.Subject](c.query)
		if err != nil {
			return err
		}
		changed, err := service.Reset(c.Context(), c.Actor, subject)
		if err != nil {
			return err
		}
		if !changed {
			return c.succeed(http.StatusOK, "Nothing to reset", nil)
		}
		return c.succeed(http.StatusOK, "Usage reset successfully", nil)
	}
	return h
}

func check(service *manage.Service, maxSize int64) handler {
	h := handler{query: openapi.Input[manage.CheckInput](), body: rawMessage(), replies: openapi.OK(found(openapi.Of[filter.Finding]()))}
	h.serve = func(c *call) error {
		in, err := input.As[manage.CheckInput](c.query)
		if err != nil {
			return err
		}
		checker, err := service.Checker(c.Context(), in)
		if err != nil {
			return err
		}
		raw, err := c.BodyUpTo(maxSize)
		if err != nil {
			return err
		}
		finding, err := checker.Check(c.Context(), raw)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, "", finding)
	}
	return h
}
