package desk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// ErrIncompleteCriterion means that a criterion lacks its column or its value.
var ErrIncompleteCriterion = errors.New("a criterion needs a column and a value")

const maxCriteria = 50

// SearchInput selects and orders tickets. The zero value is all of them, oldest first.
type SearchInput struct {
	Criteria []CriterionInput
	OrderBy  input.Field[string] `field:"orderby"`
	Desc     input.Field[bool]   `field:"desc"`
	Offset   input.Field[int]    `field:"offset"`
	Limit    input.Field[int]    `field:"limit"`
}

// CriterionInput compares a column with a value.
type CriterionInput struct {
	Column   input.Field[string]       `field:"column"`
	Operator input.Field[string]       `field:"operator"`
	Value    input.Field[input.Scalar] `field:"value"`
}

// Search streams the actor's tickets that meet all criteria.
func (s *Service) Search(ctx context.Context, actor access.Actor, in SearchInput, visit func(store.Case) error) error {
	if err := actor.HasScope(store.AdminScope, store.ReadScope); err != nil {
		return err
	}
	search := store.TicketSearch{
		AccountID: actor.AccountID, OrderBy: cmp.Or(in.OrderBy.Value, "id"), Descending: in.Desc.Value,
		Page: store.Page{Limit: in.Limit.Or(math.MaxInt), Offset: in.Offset.Value},
	}
	switch {
	case search.Page.Limit < 0:
		return input.Invalid("limit", "limit must be at least 0")
	case search.Page.Offset < 0:
		return input.Invalid("offset", "offset must be at least 0")
	case len(in.Criteria) > maxCriteria:
		return input.Invalid("criteria", "criteria may not have more than %d items", maxCriteria)
	}
	if _, err := column(actor, "orderby", search.OrderBy); err != nil {
		return err
	}
	for _, c := range in.Criteria {
		criterion, err := c.criterion(actor)
		if err != nil {
			return err
		}
		search.Criteria = append(search.Criteria, criterion)
	}
	return s.DB.Tickets.Search(ctx, search, func(c store.Case) error { return visit(ShownTo(actor, c)) })
}

func column(actor access.Actor, field, name string) (store.ColumnKind, error) {
	switch kind := store.TicketColumn(name); {
	case kind == store.NoColumn:
		return kind, input.Invalid(field, "%s is no property of a ticket", field)
	case kind == store.SecretColumn && actor.Scope != store.AdminScope:
		// Comparisons would give the token away, a character at a time.
		return kind, fmt.Errorf("%w: only an admin token may search or sort by %s", access.ErrForbidden, name)
	default:
		return kind, nil
	}
}

func (in CriterionInput) criterion(actor access.Actor) (c store.Criterion, err error) {
	if !in.Column.IsSet() || !in.Value.Given {
		return c, ErrIncompleteCriterion
	}
	c = store.Criterion{Column: in.Column.Value, Operator: cmp.Or(in.Operator.Value, "=")}
	if !store.IsOperator(c.Operator) {
		return c, input.Invalid("operator", "operator must be one of =, !=, <, <=, > and >=")
	}
	kind, err := column(actor, "column", c.Column)
	if err != nil {
		return c, err
	}
	// Each value gets its column's type: the two databases convert differently.
	switch text := string(in.Value.Value); kind {
	case store.NumberColumn:
		c.Value, err = input.Parse[int64](text)
	case store.FlagColumn:
		c.Value, err = input.Parse[bool](text)
	case store.TimeColumn:
		var moment time.Time
		moment, err = input.Parse[time.Time](text)
		c.Value = model.At(moment)
	default:
		c.Value = text
	}
	if err != nil {
		return c, input.Invalid("value", "for %s, the %v", c.Column, err)
	}
	return c, nil
}
