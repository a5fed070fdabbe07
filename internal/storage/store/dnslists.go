package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// DNSLists lists DNS lists, newest first. It cannot search, which would give a zone's key away letter by letter.
func (s RuleStore) DNSLists(ctx context.Context, status *bool, page Page) (Listing[model.DNSList], error) {
	return list[model.DNSList](ctx, s, "dns_lists", s.where().flag("status", status), newestFirst, page)
}

// DNSList returns one DNS list.
func (s RuleStore) DNSList(ctx context.Context, id int64) (model.DNSList, error) {
	return byID[model.DNSList](ctx, s, "dns_lists", id)
}

// DNSListLike returns the DNS list with the same zone and codes as l.
func (s RuleStore) DNSListLike(ctx context.Context, l model.DNSList) (model.DNSList, error) {
	return one[model.DNSList](ctx, s, "SELECT * FROM dns_lists WHERE zone = ? AND codes = ?", l.Zone, l.Codes)
}

// ActiveDNSLists returns the DNS lists that are turned on.
func (s RuleStore) ActiveDNSLists(ctx context.Context) ([]model.DNSList, error) {
	return all[model.DNSList](ctx, s, "SELECT * FROM dns_lists WHERE status = 1 ORDER BY id")
}

// SaveDNSList adds or updates a DNS list.
func (r *RuleTx) SaveDNSList(ctx context.Context, l *model.DNSList) error {
	return r.saveRule(ctx, model.DNSListRules, &l.ID, l)
}
