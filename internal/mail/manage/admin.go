// Package manage holds what an operator does to the filter, each operation with
// its validation, once for the API, the console and the commands.
//
// An operation that changes something takes the actor, checks their rights and
// writes the audit log. Whether an actor may read is for the caller to check.
package manage

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/ratelimit"
)

// Service runs the operations.
type Service struct {
	Config config.Config
	DB     *store.Store
	Now    func() time.Time
	Log    *slog.Logger

	// A command has neither of these: it changes the database, and the daemon follows.
	Rules   *liverules.Live
	Limiter *ratelimit.Limiter
}

// ChangeRules runs work in a transaction, and returns once the result applies
// to the next mail.
func (s *Service) ChangeRules(ctx context.Context, actor access.Actor, work func(tx *store.RuleTx) error) error {
	if err := actor.MayWrite(); err != nil {
		return err
	}
	if err := s.DB.Rules.Change(ctx, model.At(s.Now()), work); err != nil {
		return err
	}
	s.SyncRules(ctx)
	return nil
}

// SyncRules makes committed changes apply at once. It reports no error, since
// they are stored, and the next poll will find them.
func (s *Service) SyncRules(ctx context.Context) {
	if s.Rules == nil {
		return
	}
	if err := s.Rules.Sync(ctx); err != nil {
		s.Log.Warn("a change is stored, and not live yet", "error", err)
	}
}

// ruleTable is what badwords, list entries and limits each need to be created,
// updated and deleted in the same way.
type ruleTable[Row any] struct {
	object string // in the audit log
	kind   model.RuleKind
	// keyField is blamed when an update makes a row the twin of another.
	keyField string
	byID     func(ctx context.Context, tx *store.RuleTx, id int64) (Row, error)
	// twin returns the stored row that matches the same mail, or ErrNotFound.
	twin func(ctx context.Context, tx *store.RuleTx, row Row) (Row, error)
	// save stores row in the place of earlier, which is the zero Row for a new
	// one, and returns its id.
	save func(ctx context.Context, tx *store.RuleTx, row *Row, earlier Row, now model.Time) (int64, error)
	// announce, if set, tells subscribers of new rows.
	announce func(ctx context.Context, tx *store.RuleTx, now time.Time, rows ...Row) error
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

func (t ruleTable[Row]) create(ctx context.Context, s *Service, actor access.Actor, row Row, invalid error) (saved Row, err error) {
	if err := actor.MayWrite(); err != nil {
		return saved, err
	}
	if invalid != nil {
		return saved, invalid
	}
	err = s.ChangeRules(ctx, actor, func(tx *store.RuleTx) (err error) {
		saved, err = t.add(ctx, tx, actor, s.Now(), row)
		return err
	})
	return saved, err
}

func (t ruleTable[Row]) update(ctx context.Context, s *Service, actor access.Actor, id int64, edit func(Row) (Row, error)) (after Row, err error) {
	err = s.ChangeRules(ctx, actor, func(tx *store.RuleTx) error {
		before, err := t.byID(ctx, tx, id)
		if err != nil {
			return err
		}
		if after, err = edit(before); err != nil {
			return err
		}
		if _, err := t.save(ctx, tx, &after, before, model.At(s.Now())); errors.Is(err, store.ErrDuplicate) {
			return input.Invalid(t.keyField, "%s is the same as that of another %s", t.keyField, t.object)
		} else if err != nil {
			return err
		}
		return actor.Audit(ctx, tx.Store, s.Now(), access.Change{Action: "update", Object: t.object, ID: id, Details: access.Update[Row]{Before: before, After: after}})
	})
	return after, err
}

func (t ruleTable[Row]) remove(ctx context.Context, s *Service, actor access.Actor, id int64) error {
	return s.ChangeRules(ctx, actor, func(tx *store.RuleTx) error {
		row, err := t.byID(ctx, tx, id)
		if err != nil {
			return err
		}
		if err := tx.RemoveRule(ctx, t.kind, id); err != nil {
			return err
		}
		return actor.Audit(ctx, tx.Store, s.Now(), access.Change{Action: "delete", Object: t.object, ID: id, Details: row})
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
