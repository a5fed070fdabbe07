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
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

func endpoints(s services.Services) map[string]endpoint {
	blocklist, allowlist := s.Admin.List(store.Blocklist), s.Admin.List(store.Allowlist)
	return map[string]endpoint{
		"status": {list: reading(s.Admin.Status)},
		"stats":  {list: reading(s.Admin.Stats)},
		"badwords": {
			noun:  "Badword",
			list:  listing(s.Admin.Badwords, asIs),
			get:   getting(s.Admin.Badword, asIs),
			post:  creating(s.Admin.CreateBadword, asIs, "Badword added successfully"),
			put:   updating(s.Admin.UpdateBadword),
			erase: deleting(s.Admin.DeleteBadword),
		},
		"blocklist": {
			noun:  "Blocklist entry",
			list:  listing(blocklist.Entries, event.FromEntry),
			get:   getting(blocklist.Get, event.FromEntry),
			post:  creating(withEntryAndType(blocklist), event.FromEntry, "Entry added to blocklist successfully"),
			put:   updating(blocklist.Update),
			erase: deleting(blocklist.Delete),
		},
		"allowlist": {
			noun:  "Allowlist entry",
			list:  listing(allowlist.Entries, event.FromEntry),
			get:   getting(allowlist.Get, event.FromEntry),
			post:  creating(allowlist.Create, event.FromEntry, "Entry added to allowlist successfully"),
			put:   updating(allowlist.Update),
			erase: deleting(allowlist.Delete),
		},
		"limits": {
			noun:  "Limit",
			list:  listing(s.Admin.Limits, asIs),
			get:   getting(s.Admin.Limit, asIs),
			post:  creating(s.Admin.CreateLimit, asIs, "Limit added successfully"),
			put:   updating(s.Admin.UpdateLimit),
			erase: deleting(s.Admin.DeleteLimit),
		},
		"usage": {
			list:  listing(s.Admin.Usage, asIs),
			erase: resetUsage(s.Admin),
		},
		"threats": {
			noun: "Threat",
			list: listing(s.Admin.Threats, event.FromThreat),
			get:  getting(s.Admin.Threat, event.FromThreat),
		},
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
		"audit": {list: listing(s.Admin.Audit, asIs)},
		"check": {post: check(s.Admin), raw: true, mayPost: access.Actor.MayRead},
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

func resetUsage(service *manage.Service) handler {
	h := handler{query: openapi.Input[manage.Subject]().Requiring("key", "value"), replies: openapi.OK(done(nil))}
	h.serve = func(c *call) error {
		subject, err := input.As[manage.Subject](c.query)
		if err != nil {
			return err
		}
		if err := service.ResetUsage(c.Context(), c.Actor, subject); err != nil {
			return err
		}
		return c.succeed(http.StatusOK, "Usage reset successfully", nil)
	}
	return h
}

func check(service *manage.Service) handler {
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
		raw, err := c.BodyUpTo(service.Config.Milter.MaxMessageSize)
		if err != nil {
			return err
		}
		finding, err := checker.Check(raw)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, "", finding)
	}
	return h
}
