package manage

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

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
	Shadow    input.Field[bool]      `field:"shadow"`
	Direction input.Field[[]string]  `field:"direction"`
	OnlyFor   input.Field[string]    `field:"only_for"`
}

// Specs describes the fields, in the order of an export's columns. New ones go last.
func (EntryInput) Specs() []input.Spec {
	return []input.Spec{
		{
			Name: "entry", Label: "Entry", Titles: []string{"entries", "address", "domain", "host", "ip", "ip_address", "email", "e-mail"},
			Help: "news@example.com, example.com with its subdomains, *.example.com for those alone, 192.0.2.1 or 192.0.2.0/24.",
		},
		reasonSpec(),
		{Name: "type"},
		{Name: "applies_to", Label: "Applies to", Rare: true, Help: "None means all.", Initial: Roles(), Options: []input.Option{
			{Value: liverules.SenderRole, Label: "Senders"},
			{Value: liverules.RecipientRole, Label: "Recipients"},
			{Value: liverules.LinkRole, Label: "Links"},
		}},
		{Name: "trusted", Label: "Trusted", Help: "For an allowed IP address or range: its mail also skips the badwords."},
		statusSpec(),
		expirySpec(),
		{Name: "shadow", Label: "Shadow entry", Rare: true, Help: "It changes no verdict. What a shadow block would refuse is logged."},
		directionSpec(),
		onlyForSpec(),
	}
}

func (in EntryInput) entry(list store.ListName) (store.Entry, error) {
	return in.applyTo(blankEntry(list))
}

func blankEntry(list store.ListName) store.Entry {
	return store.Entry{List: list, AppliesTo: Roles(), Status: true}
}

func (in EntryInput) applyTo(e store.Entry) (store.Entry, error) {
	var problems input.Problems
	e.Entry = strings.ToLower(strings.TrimSpace(in.Entry.Or(e.Entry)))
	e.Reason = strings.TrimSpace(in.Reason.Or(e.Reason))
	e.Trusted, e.Status, e.Shadow = flag(in.Trusted, e.Trusted), flag(in.Status, e.Status), flag(in.Shadow, e.Shadow)
	e.RuleScope = parseScope(&problems, in.Direction, in.OnlyFor, e.RuleScope)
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
	Table[EntryQuery, EntryInput, store.Entry]
	name store.ListName
}

// List returns the operations on one list.
func (s *Service) List(name store.ListName) List {
	list := func(ctx context.Context, q EntryQuery, page store.Page) (store.Listing[store.Entry], error) {
		return s.listEntries(ctx, name, q, page)
	}
	return List{name: name, Table: Table[EntryQuery, EntryInput, store.Entry]{
		ruleTable: entryTable(name), service: s, blank: blankEntry(name), apply: EntryInput.applyTo, list: list,
	}}
}

func entryTable(name store.ListName) ruleTable[store.Entry] {
	return ruleTable[store.Entry]{
		object: string(name), kind: model.EntryRules, keyField: "entry", doubts: surroundings.entryDoubts,
		fixed: func(e store.Entry) error {
			return refuseFeedRule("entry", e.RuleScope, "to overrule it, put the same entry on the other list")
		},
		byID: func(ctx context.Context, stored store.RuleStore, id int64) (store.Entry, error) {
			return stored.Entry(ctx, name, id)
		},
		twin: func(ctx context.Context, tx *store.RuleTx, e store.Entry) (store.Entry, error) {
			return tx.Rules.EntryLike(ctx, name, e.Canonical, e.RuleScope)
		},
		save: func(ctx context.Context, tx *store.RuleTx, e *store.Entry, earlier store.Entry, now model.Time) (int64, error) {
			e.ID, e.RuleUse, e.CreatedAt, e.UpdatedAt = earlier.ID, earlier.RuleUse, cmp.Or(earlier.CreatedAt, now), now
			err := tx.SaveEntry(ctx, e)
			return e.ID, err
		},
	}
}

// EntryQuery filters a listing of entries.
type EntryQuery struct {
	RuleQuery
	Type input.Field[string] `field:"type"`
}

func (s *Service) listEntries(ctx context.Context, name store.ListName, q EntryQuery, page store.Page) (store.Listing[store.Entry], error) {
	var problems input.Problems
	filter := store.EntryFilter{
		Search: q.Text(), Status: q.Status.Pointer(), Shadow: q.Shadow.Pointer(), ScopeFilter: q.scope(&problems),
		Type: input.Choice(&problems, "type", q.Type, EntryTypes()...), MostHitFirst: q.mostHitFirst(&problems),
	}
	if err := problems.Err(); err != nil {
		return store.Listing[store.Entry]{}, err
	}
	return s.DB.Rules.Entries(ctx, name, filter, page)
}
