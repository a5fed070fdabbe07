package upkeep

import (
	"context"
	"net/http"
	"strings"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/admin"
	"github.com/mailkeep/mailkeep/internal/app"
	"github.com/mailkeep/mailkeep/internal/filter"
	"github.com/mailkeep/mailkeep/internal/input"
	"github.com/mailkeep/mailkeep/internal/store"
	"github.com/mailkeep/mailkeep/internal/wire"
)

func endpoints(s app.Services) map[string]endpoint {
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
			list:  listing(blocklist.Entries, wire.FromEntry),
			get:   getting(blocklist.Get, wire.FromEntry),
			post:  creating(withEntryAndType(blocklist), wire.FromEntry, "Entry added to blocklist successfully"),
			put:   updating(blocklist.Update),
			erase: deleting(blocklist.Delete),
		},
		"allowlist": {
			noun:  "Allowlist entry",
			list:  listing(allowlist.Entries, wire.FromEntry),
			get:   getting(allowlist.Get, wire.FromEntry),
			post:  creating(allowlist.Create, wire.FromEntry, "Entry added to allowlist successfully"),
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
			list: listing(s.Admin.Threats, wire.FromThreat),
			get:  getting(s.Admin.Threat, wire.FromThreat),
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
func withEntryAndType(list admin.List) func(context.Context, access.Actor, admin.EntryInput) (store.Entry, error) {
	return func(ctx context.Context, actor access.Actor, in admin.EntryInput) (store.Entry, error) {
		if strings.TrimSpace(in.Entry.Value) == "" || in.Type.Value == "" {
			return store.Entry{}, input.Invalid("entry", "Entry and type are required")
		}
		return list.Create(ctx, actor, in)
	}
}

func resetUsage(service *admin.Service) handler {
	h := handler{query: openapi.Input[admin.Subject]().Requiring("key", "value"), replies: openapi.OK(done(nil))}
	h.serve = func(c *call) error {
		subject, err := input.As[admin.Subject](c.query)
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

func check(service *admin.Service) handler {
	h := handler{query: openapi.Input[admin.CheckInput](), body: rawMessage(), replies: openapi.OK(found(openapi.Of[filter.Finding]()))}
	h.serve = func(c *call) error {
		in, err := input.As[admin.CheckInput](c.query)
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
