package contacts

import (
	"context"
	"errors"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// RequireRow takes the id of another row, and notes a problem if get does not
// know it. The error is the database's.
func RequireRow[Row any](ctx context.Context, problems *input.Problems, field string, in input.Field[int64], into *int64,
	get func(context.Context, int64) (Row, error),
) error {
	input.Require(problems, field, in, *into == 0)
	*into = in.Or(*into)
	_, err := get(ctx, *into)
	if errors.Is(err, store.ErrNotFound) {
		problems.Unknown(field)
		return nil
	}
	return err
}
