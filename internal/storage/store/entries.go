package store

import (
	"context"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// ListName names the blocklist or the allowlist.
type ListName string

// The two lists.
const (
	Blocklist ListName = "blocklist"
	Allowlist ListName = "allowlist"
)

// Entry is an address, range, domain or mailbox on a list.
type Entry struct {
	ID    int64    `db:"id,readonly" json:"id"`
	List  ListName `db:"list" json:"list"`
	Entry string   `db:"entry" json:"entry"`
	// Canonical is the one spelling in which the entry is matched.
	Canonical string             `db:"canonical" json:"canonical"`
	Type      string             `db:"type" json:"type"`
	AppliesTo model.List[string] `db:"applies_to" json:"applies_to"`
	Trusted   model.Flag         `db:"trusted" json:"trusted"`
	Reason    string             `db:"reason" json:"reason"`
	Status    model.Flag         `db:"status" json:"status"`
	ExpiresAt model.Time         `db:"expires_at" json:"expires_at"`
	Shadow    model.Flag         `db:"shadow" json:"shadow"`
	RuleScope
	model.RuleUse
	CreatedAt model.Time `db:"created_at" json:"created_at"`
	UpdatedAt model.Time `db:"updated_at" json:"updated_at"`
}

// InForce reports whether the entry is turned on and has not expired.
func (e Entry) InForce(now time.Time) bool {
	return bool(e.Status) && (e.ExpiresAt.IsZero() || e.ExpiresAt.After(now))
}

// EntryFilter narrows a listing. Empty fields are left out.
type EntryFilter struct {
	ScopeFilter
	Search, Type   string
	Status, Shadow *bool
	MostHitFirst   bool
}

// Entries lists the entries of a list, newest first.
func (s RuleStore) Entries(ctx context.Context, name ListName, f EntryFilter, page Page) (Listing[Entry], error) {
	w := s.where().add("list = ?", name).contains(f.Search, "entry", "canonical", "reason", "only_for").
		equal("type", f.Type).flag("status", f.Status).flag("shadow", f.Shadow).scope(f.ScopeFilter)
	return list[Entry](ctx, s, "list_entries", w, ruleOrder(f.MostHitFirst), page)
}

// Entry returns one entry of a list.
func (s RuleStore) Entry(ctx context.Context, name ListName, id int64) (Entry, error) {
	return one[Entry](ctx, s, "SELECT * FROM list_entries WHERE id = ? AND list = ?", id, name)
}

// EntriesByID returns those of the entries that exist, on either list.
func (s RuleStore) EntriesByID(ctx context.Context, ids []int64) ([]Entry, error) {
	return byKeys[Entry](ctx, s, "list_entries", "id", ids)
}

// EntryLike returns the entry of a list that has this spelling and scope.
func (s RuleStore) EntryLike(ctx context.Context, name ListName, canonical string, scope RuleScope) (Entry, error) {
	return one[Entry](ctx, s, "SELECT * FROM list_entries WHERE canonical = ? AND list = ? AND only_for = ? AND directions = ? AND feed_id = ?",
		canonical, name, scope.OnlyFor, scope.Directions, scope.FeedID)
}

// EntriesByCanonical returns those of the entries that are on the list, in whatever scope.
func (s RuleStore) EntriesByCanonical(ctx context.Context, name ListName, values []string) ([]Entry, error) {
	entries, err := byKeys[Entry](ctx, s, "list_entries", "canonical", values)
	return slices.DeleteFunc(entries, func(e Entry) bool { return e.List != name }), err
}

// EachOwnEntry streams the entries of a list that come from no feed, oldest first.
func (s RuleStore) EachOwnEntry(ctx context.Context, name ListName, visit func(Entry) error) error {
	return inBatches(ctx, s, "list_entries", s.where().add("list = ? AND feed_id = 0", name), func(e Entry) int64 { return e.ID }, visit)
}

// EachActiveEntry streams the entries of both lists that are turned on, with
// only the fields that matching needs.
func (s RuleStore) EachActiveEntry(ctx context.Context, visit func(Entry) error) error {
	return each(ctx, s, visit, `SELECT id, list, canonical, type, applies_to, trusted, expires_at, shadow, directions, only_for, feed_id
		FROM list_entries WHERE status = 1`)
}

// SaveEntry adds or updates an entry.
func (r *RuleTx) SaveEntry(ctx context.Context, e *Entry) error {
	return r.saveRule(ctx, model.EntryRules, &e.ID, e)
}

// AddEntries adds many new entries, and returns their ids.
func (r *RuleTx) AddEntries(ctx context.Context, entries []Entry) ([]int64, error) {
	return addRules(ctx, r, model.EntryRules, entries)
}
