package store

import (
	"cmp"
	"context"
	"fmt"
	"runtime/debug"
)

// Salvage runs work, which is one transaction, on all items. If the database
// refuses that, it tries each half, so that a bad row holds up no other. It
// returns how many items went through, and the first error.
func Salvage[T any](ctx context.Context, items []T, work func([]T) error) (done int, err error) {
	if len(items) == 0 {
		return 0, nil
	}
	if err = recovering(func() error { return work(items) }); err == nil {
		return len(items), nil
	}
	if len(items) == 1 || ctx.Err() != nil || Unavailable(err) || Misconfigured(err) {
		return 0, err
	}
	half := len(items) / 2
	first, firstErr := Salvage(ctx, items[:half], work)
	second, secondErr := Salvage(ctx, items[half:], work)
	return first + second, cmp.Or(firstErr, secondErr)
}

// recovering makes a panic an error: the row that caused it would end the node at every start.
func recovering(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil { // its value may hold text from mail
			err = fmt.Errorf("a panic of type %T in %s", cause, debug.Stack())
		}
	}()
	return work()
}

// salvageTx is Salvage, with a transaction for each try.
func salvageTx[T any](ctx context.Context, s querier, items []T, work func(tx *Store, items []T) error) (int, error) {
	return Salvage(ctx, items, func(some []T) error {
		return s.inTx(ctx, func(tx *Store) error { return work(tx, some) })
	})
}
