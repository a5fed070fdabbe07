package middleware

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Failure is an error as a client may see it.
type Failure struct {
	Status  int
	Message string
	// Cause is for an API that words some errors in its own way. It is not for showing.
	Cause error
}

func (f Failure) Error() string { return f.Message }

// Fail returns an error that is answered with exactly this status and message.
func Fail(status int, message string) error { return Failure{Status: status, Message: message} }

// statusClientGone is what nginx logs for a client that hangs up. It is no fault of the server.
const statusClientGone = 499

func classify(err error) Failure {
	if failure, ok := errors.AsType[Failure](err); ok {
		return failure
	}
	failure := Failure{Message: err.Error(), Cause: err}
	tooLarge, isTooLarge := errors.AsType[*http.MaxBytesError](err)
	_, isLimited := errors.AsType[*access.LimitError](err)
	switch {
	case input.ProblemsIn(err) != nil, errors.Is(err, input.ErrNotJSON), errors.Is(err, input.ErrTooDeep):
		failure.Status = http.StatusBadRequest
	case errors.Is(err, access.ErrNoToken), errors.Is(err, access.ErrUnknownToken):
		failure.Status = http.StatusUnauthorized
	case errors.Is(err, access.ErrForbidden):
		failure.Status = http.StatusForbidden
	case errors.Is(err, store.ErrNotFound):
		failure.Status = http.StatusNotFound
	case isTooLarge:
		failure.Status, failure.Message = http.StatusRequestEntityTooLarge, fmt.Sprintf("the request size is over the limit of %d bytes", tooLarge.Limit)
	case isLimited:
		failure.Status = http.StatusTooManyRequests
	case errors.Is(err, context.Canceled):
		failure.Status = statusClientGone
	case store.Unavailable(err):
		failure.Status, failure.Message = http.StatusServiceUnavailable, store.ErrUnavailable.Error()
	default:
		// The cause may quote SQL or data, so only the log has it.
		failure.Status, failure.Message = http.StatusInternalServerError, "an internal error, which the server's log explains"
	}
	return failure
}
