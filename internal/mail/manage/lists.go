package manage

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// EntryTypes returns the types of list entries.
func EntryTypes() []string {
	return []string{string(rules.IP), string(rules.Domain), string(rules.Email)}
}

// Roles returns the values of applies_to.
func Roles() []string {
	return []string{liverules.SenderRole, liverules.RecipientRole, liverules.LinkRole}
}

// EntryInput describes a list entry, or the changes to one.
type EntryInput struct {
	Entry     input.Field[string]    `field:"entry"`
	Type      input.Field[string]    `field:"type"` // if given, it must be the one that the entry's form gives
	AppliesTo input.Field[[]string]  `field:"applies_to"`
	Trusted   input.Field[bool]      `field:"trusted"`
	Reason    input.Field[string]    `field:"reason"`
	Status    input.Field[bool]      `field:"status"`
	ExpiresAt input.Field[time.Time] `field:"expires_at"` // null: never
}

func (in EntryInput) entry(list store.ListName) (store.Entry, error) {
	return in.applyTo(store.Entry{List: list, AppliesTo: Roles(), Status: true})
}

func (in EntryInput) applyTo(e store.Entry) (store.Entry, error) {
	var problems input.Problems
	e.Entry = strings.ToLower(strings.TrimSpace(in.Entry.Or(e.Entry)))
	e.Reason = strings.TrimSpace(in.Reason.Or(e.Reason))
	e.Trusted, e.Status = flag(in.Trusted, e.Trusted), flag(in.Status, e.Status)
	if in.ExpiresAt.Given {
		e.ExpiresAt = model.At(in.ExpiresAt.Value)
	}
	if in.AppliesTo.IsSet() {
		e.AppliesTo = parseRoles(&problems, in.AppliesTo.Value)
	}
	problems.MaxLength("entry", e.Entry, 500)
	problems.MaxLength("reason", e.Reason, 1000)
	claimed := input.Choice(&problems, "type", in.Type, EntryTypes()...)
	if e.Entry == "" {
		problems.Add("entry", "entry is required")
	}
	if len(problems) > 0 {
		return e, problems
	}

	kind, canonical, err := rules.ParseEntry(e.Entry)
	e.Type, e.Canonical = string(kind), canonical
	switch {
	case err != nil:
		problems.Add("entry", "entry is invalid: %v", err)
	case claimed != "" && claimed != e.Type:
		problems.Add("type", "type is %s, but the entry %q is of type %s", claimed, e.Entry, e.Type)
	case bool(e.Trusted) && (e.List != store.Allowlist || kind != rules.IP):
		problems.Add("trusted", "trusted is only for IP entries on the allowlist")
	default:
		if err := liverules.Entry(e).Validate(); err != nil {
			problems.Add("applies_to", "applies_to does not suit the entry: %v", err)
		}
	}
	return e, problems.Err()
}

// parseRoles returns the named roles in their fixed order. None means all.
func parseRoles(problems *input.Problems, names []string) []string {
	var named []string
	for _, name := range names {
		if strings.EqualFold(name, "all") {
			return Roles()
		}
		named = append(named, input.OneOf(problems, "applies_to", name, Roles()...))
	}
	return slices.DeleteFunc(Roles(), func(role string) bool { return len(named) > 0 && !slices.Contains(named, role) })
}

// List holds the operations on the blocklist or on the allowlist.
type List struct {
	service *Service
	name    store.ListName
}

// List returns the operations on one list.
func (s *Service) List(name store.ListName) List { return List{service: s, name: name} }

func (l List) table() ruleTable[store.Entry] {
	return ruleTable[store.Entry]{
		object: string(l.name), kind: model.EntryRules, keyField: "entry",
		byID: func(ctx context.Context, tx *store.RuleTx, id int64) (store.Entry, error) {
			return tx.Rules.Entry(ctx, l.name, id)
		},
		twin: func(ctx context.Context, tx *store.RuleTx, e store.Entry) (store.Entry, error) {
			return first(tx.Rules.EntriesByCanonical(ctx, l.name, []string{e.Canonical}))
		},
		save: func(ctx context.Context, tx *store.RuleTx, e *store.Entry, earlier store.Entry, now model.Time) (int64, error) {
			e.ID, e.RuleUse, e.CreatedAt, e.UpdatedAt = earlier.ID, earlier.RuleUse, cmp.Or(earlier.CreatedAt, now), now
			err := tx.SaveEntry(ctx, e)
			return e.ID, err
		},
	}
}

// Create adds an entry, or replaces the one that covers the same addresses.
func (l List) Create(ctx context.Context, actor access.Actor, in EntryInput) (store.Entry, error) {
	e, err := in.entry(l.name)
	return l.table().create(ctx, l.service, actor, e, err)
}

// CreateWithin is Create as a part of the caller's Service.ChangeRules.
func (l List) CreateWithin(ctx context.Context, tx *store.RuleTx, actor access.Actor, in EntryInput) (store.Entry, error) {
	e, err := in.entry(l.name)
	if err != nil {
		return e, err
	}
	return l.table().add(ctx, tx, actor, l.service.Now(), e)
}

// Update changes the fields that in gives.
func (l List) Update(ctx context.Context, actor access.Actor, id int64, in EntryInput) (store.Entry, error) {
	return l.table().update(ctx, l.service, actor, id, in.applyTo)
}

// Delete removes an entry.
func (l List) Delete(ctx context.Context, actor access.Actor, id int64) error {
	return l.table().remove(ctx, l.service, actor, id)
}

// Get returns one entry.
func (l List) Get(ctx context.Context, id int64) (store.Entry, error) {
	return l.service.DB.Rules.Entry(ctx, l.name, id)
}

// EntryQuery filters a listing of entries.
type EntryQuery struct {
	RuleQuery
	Type input.Field[string] `field:"type"`
}

// Entries lists entries.
func (l List) Entries(ctx context.Context, q EntryQuery, page store.Page) (store.Listing[store.Entry], error) {
	var problems input.Problems
	filter := store.EntryFilter{
		Search: q.Text(), Status: q.Status.Pointer(),
		Type: input.Choice(&problems, "type", q.Type, EntryTypes()...), MostHitFirst: q.mostHitFirst(&problems),
	}
	if err := problems.Err(); err != nil {
		return store.Listing[store.Entry]{}, err
	}
	return l.service.DB.Rules.Entries(ctx, l.name, filter, page)
}
