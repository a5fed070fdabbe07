// Package threatlog searches the log of messages that had a hit.
package threatlog

import (
	"context"
	"net/netip"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Service reads the log.
type Service struct {
	Threats store.ThreatStore
	Site    *site.Site
}

// Query filters the threat log.
type Query struct {
	input.Search
	input.Period
	Type      input.Field[string]       `field:"type"`
	Severity  input.Field[string]       `field:"severity"`
	Action    input.Field[model.Action] `field:"action"`
	Blocked   input.Field[bool]         `field:"blocked"`
	Sender    input.Field[string]       `field:"sender"`
	Recipient input.Field[string]       `field:"recipient"`
	Login     input.Field[string]       `field:"login"`
	IP        input.Field[string]       `field:"ip"`
	Subject   input.Field[string]       `field:"subject"`
	QueueID   input.Field[string]       `field:"queue_id"`
	Reference input.Field[string]       `field:"reference"`
}

// List lists the threat log, newest first. It looks for q as it stands. If no
// threat has that, it looks for those that have all of its Words.
func (s Service) List(ctx context.Context, q Query, page store.Page) (store.Listing[model.Threat], error) {
	var problems input.Problems
	filter := q.Filter(&problems)
	if err := problems.Err(); err != nil {
		return store.Listing[model.Threat]{}, err
	}
	found, err := s.search(ctx, filter, page)
	// A login is logged in its one spelling, except in threats that are older than site.login_domain.
	if login := s.Site.Login(filter.Login).Canonical(); err == nil && !strings.EqualFold(login, filter.Login) {
		filter.Login = login
		if other, err := s.search(ctx, filter, page); err != nil || other.Total > 0 {
			return other, err
		}
	}
	return found, err
}

func (s Service) search(ctx context.Context, filter store.ThreatFilter, page store.Page) (store.Listing[model.Threat], error) {
	found, err := s.Threats.List(ctx, filter, page)
	words := Words(filter.Search)
	if err != nil || found.Total > 0 || len(words) == 0 || len(words) > MaxWords || words[0] == filter.Search {
		return found, err
	}
	filter.Search, filter.Words = "", words
	return s.Threats.List(ctx, filter, page)
}

// Filter returns the query as the store takes it, and notes what is wrong with it.
func (q Query) Filter(problems *input.Problems) store.ThreatFilter {
	text := func(field string, f input.Field[string]) string {
		problems.MaxLength(field, f.Value, 1000)
		return strings.TrimSpace(f.Value)
	}
	from, until := q.Bounds()
	filter := store.ThreatFilter{
		Search: q.Text(), From: model.At(from), Until: model.At(until), Blocked: q.Blocked.Pointer(),
		Severity: input.Choice(problems, "severity", q.Severity, manage.Severities()...),
		Action:   string(input.Choice(problems, "action", q.Action, model.Accept, model.Tag, model.Quarantine, model.Defer, model.Reject)),
		Type:     text("type", q.Type), Sender: text("sender", q.Sender), Recipient: text("recipient", q.Recipient),
		Login: text("login", q.Login), Subject: text("subject", q.Subject),
		QueueID: text("queue_id", q.QueueID), Reference: text("reference", q.Reference),
	}
	if address := text("ip", q.IP); address != "" {
		ip, err := netip.ParseAddr(address)
		if filter.IP = ip.Unmap().String(); err != nil {
			problems.Add("ip", "ip must be an IP address, not %.60q", address)
		}
	}
	return filter
}

// Get returns one row of the threat log.
func (s Service) Get(ctx context.Context, id int64) (model.Threat, error) {
	return s.Threats.Get(ctx, id)
}
