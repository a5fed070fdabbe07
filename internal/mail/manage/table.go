package manage

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// ruleTable is what each kind of rule needs to be created,
// updated and deleted in the same way.
type ruleTable[Row any] struct {
	object string // in the audit log
	kind   model.RuleKind
	// keyField is blamed when an update makes a row the twin of another.
	keyField string
	byID     func(ctx context.Context, rules store.RuleStore, id int64) (Row, error)
	// twin returns the stored row that matches the same mail, or ErrNotFound.
	twin func(ctx context.Context, tx *store.RuleTx, row Row) (Row, error)
	// save stores row in the place of earlier, which is the zero Row for a new
	// one, and returns its id.
	save func(ctx context.Context, tx *store.RuleTx, row *Row, earlier Row, now model.Time) (int64, error)
	// announce, if set, tells subscribers of new rows.
	announce func(ctx context.Context, tx *store.RuleTx, now time.Time, rows ...Row) error
	// caveats, if set, returns the warnings about a row that has just been saved.
	caveats func(ctx context.Context, rules store.RuleStore, row Row) ([]string, error)
	// doubts, if set, says why a row can never apply. Unlike caveats it reads no other row, so imports can afford it.
	doubts func(surroundings, Row) doubts
	// fixed, if set, says why a row may not be changed or deleted by itself.
	fixed func(Row) error
}

// add stores a valid row. If it has a twin it takes the twin's place and id, so
// that a client may repeat a request and ends up with what it asked for.
func (t ruleTable[Row]) add(ctx context.Context, tx *store.RuleTx, actor access.Actor, now time.Time, row Row) (Row, error) {
	twin, err := t.twin(ctx, tx, row)
	isNew := errors.Is(err, store.ErrNotFound)
	if err != nil && !isNew {
		return row, err
	}
	id, err := t.save(ctx, tx, &row, twin, model.At(now))
	if err != nil {
		return row, err
	}
	change := access.Change{Action: "create", Object: t.object, ID: id, Details: row}
	if !isNew {
		change.Action, change.Details = "update", access.Update[Row]{Before: twin, After: row}
	} else if t.announce != nil {
		if err := t.announce(ctx, tx, now, row); err != nil {
			return row, err
		}
	}
	return row, actor.Audit(ctx, tx.Store, now, change)
}

// Table holds the operations on one kind of rule. Query filters its listing, and
// In describes a row or the changes to one.
type Table[Query, In, Row any] struct {
	ruleTable[Row]
	service *Service
	// blank is a new row before its input is applied.
	blank Row
	// apply returns row with the fields that in gives, or what is wrong with that.
	apply func(in In, row Row) (Row, error)
	list  func(context.Context, Query, store.Page) (store.Listing[Row], error)
}

// List returns a page of the rows that q selects.
func (t Table[Query, In, Row]) List(ctx context.Context, q Query, page store.Page) (store.Listing[Row], error) {
	return t.list(ctx, q, page)
}

// Get returns one row.
func (t Table[Query, In, Row]) Get(ctx context.Context, id int64) (Row, error) {
	return t.byID(ctx, t.service.DB.Rules, id)
}

// Create adds a row, or replaces the one that matches the same mail.
func (t Table[Query, In, Row]) Create(ctx context.Context, actor access.Actor, in In) (row Row, err error) {
	if err := actor.MayWrite(); err != nil {
		return row, err
	}
	if row, err = t.apply(in, t.blank); err != nil {
		return row, err
	}
	return t.commit(ctx, actor, func(tx *store.RuleTx) (Row, error) { return t.add(ctx, tx, actor, t.service.Now(), row) })
}

// ErrExists means that a stored row matches the same mail already.
var ErrExists = errors.New("the rule exists")

// CreateNew is Create for a person, who may not know that there is such a row. It
// leaves that row as it is, and returns it with ErrExists.
func (t Table[Query, In, Row]) CreateNew(ctx context.Context, actor access.Actor, in In) (row Row, err error) {
	if row, err = t.apply(in, t.blank); err != nil {
		return row, err
	}
	return t.commit(ctx, actor, func(tx *store.RuleTx) (Row, error) {
		twin, err := t.twin(ctx, tx, row)
		if errors.Is(err, store.ErrNotFound) {
			return t.add(ctx, tx, actor, t.service.Now(), row)
		}
		return twin, cmp.Or(err, ErrExists)
	})
}

// CreateWithin is Create as a part of the caller's Service.ChangeRules.
func (t Table[Query, In, Row]) CreateWithin(ctx context.Context, tx *store.RuleTx, actor access.Actor, in In) (Row, error) {
	row, err := t.apply(in, t.blank)
	if err != nil {
		return row, err
	}
	return t.add(ctx, tx, actor, t.service.Now(), row)
}

// Update changes the fields that in gives.
func (t Table[Query, In, Row]) Update(ctx context.Context, actor access.Actor, id int64, in In) (Row, error) {
	return t.commit(ctx, actor, func(tx *store.RuleTx) (after Row, err error) {
		before, err := t.changeable(ctx, tx, id)
		if err != nil {
			return after, err
		}
		if after, err = t.apply(in, before); err != nil {
			return after, err
		}
		now := t.service.Now()
		if _, err := t.save(ctx, tx, &after, before, model.At(now)); errors.Is(err, store.ErrDuplicate) {
			return after, input.Invalid(t.keyField, "%s is the same as that of another %s", t.keyField, t.object)
		} else if err != nil {
			return after, err
		}
		details := access.Update[Row]{Before: before, After: after}
		return after, actor.Audit(ctx, tx.Store, now, access.Change{Action: "update", Object: t.object, ID: id, Details: details})
	})
}

func (t ruleTable[Row]) changeable(ctx context.Context, tx *store.RuleTx, id int64) (Row, error) {
	row, err := t.byID(ctx, tx.Rules, id)
	if err == nil && t.fixed != nil {
		err = t.fixed(row)
	}
	return row, err
}

// commit runs write in a transaction and, once that has held, warns of the row's caveats.
func (t Table[Query, In, Row]) commit(ctx context.Context, actor access.Actor, write func(*store.RuleTx) (Row, error)) (Row, error) {
	var saved Row
	var caveats []string
	err := t.service.ChangeRules(ctx, actor, func(tx *store.RuleTx) (err error) {
		if saved, err = write(tx); err == nil && t.caveats != nil {
			caveats, err = t.caveats(ctx, tx.Rules, saved)
		}
		return err
	})
	if err != nil {
		return saved, err
	}
	for _, sentence := range append(t.Doubts(saved), caveats...) {
		warning.Add(ctx, "%s", sentence)
	}
	return saved, nil
}

// Doubts says, in sentences, why a row can never apply under today's settings.
func (t Table[Query, In, Row]) Doubts(row Row) []string {
	if t.doubts == nil {
		return nil
	}
	return t.doubts(t.service.surroundings(), row)
}

// Delete removes a row.
func (t Table[Query, In, Row]) Delete(ctx context.Context, actor access.Actor, id int64) error {
	return t.service.ChangeRules(ctx, actor, func(tx *store.RuleTx) error {
		row, err := t.changeable(ctx, tx, id)
		if err != nil {
			return err
		}
		if err := tx.RemoveRule(ctx, t.kind, id); err != nil {
			return err
		}
		return actor.Audit(ctx, tx.Store, t.service.Now(), access.Change{Action: "delete", Object: t.object, ID: id, Details: row})
	})
}

func flag(field input.Field[bool], current model.Flag) model.Flag {
	return model.Flag(field.Or(bool(current)))
}

func first[T any](rows []T, err error) (row T, _ error) {
	if err != nil {
		return row, err
	}
	if len(rows) == 0 {
		return row, store.ErrNotFound
	}
	return rows[0], nil
}

func mapped[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}
