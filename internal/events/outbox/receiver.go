package outbox

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
)

// maxRetryAfter bounds the pause that a receiver can ask for.
const maxRetryAfter = time.Hour

// Receiver is where the items of a queue go. All nodes keep to its pace together.
type Receiver struct {
	// Name is the same for queues that share a receiver. It may be a secret. If
	// it is empty, no pace is kept.
	Name string
	// Spacing is the least time between two calls. 0 allows several at once.
	Spacing time.Duration
}

// RetryAfter marks an error of Deliver by which the Receiver asks to be left alone for a time.
func RetryAfter(err error, wait time.Duration) error {
	return retryAfterError{err, min(wait, maxRetryAfter)}
}

type retryAfterError struct {
	error
	wait time.Duration
}

func (e retryAfterError) Unwrap() error { return e.error }

var (
	errPaused   = errors.New("not sent: the receiver has asked for a pause")
	errTurnBusy = errors.New("not sent: the receiver takes one message at a time, and others are waiting")
)

// admit returns nil if the receiver may be called now. The caller then calls leave.
func (q *queue) admit(ctx context.Context) (err error) {
	if q.handler.Receiver == nil {
		return nil
	}
	if q.receiver, err = q.handler.Receiver(ctx, q.queue); err != nil || q.receiver.Name == "" {
		return err
	}
	until, err := q.DB.Outbox.PausedUntil(ctx, q.receiver.Name)
	now := q.Now()
	switch {
	case err != nil:
		return err
	case now.Before(until):
		return fmt.Errorf("%w until %s UTC", errPaused, until.UTC().Format(time.DateTime))
	case q.receiver.Spacing == 0:
		return nil
	}
	taken, err := q.DB.Outbox.TakeTurn(ctx, q.receiver.Name, now, now.Add(lease+q.receiver.Spacing))
	if err == nil && !taken {
		return errTurnBusy
	}
	return err
}

// admitSoon is admit for a caller who can wait a few seconds for a turn.
func (q *queue) admitSoon(ctx context.Context) error {
	const tries, every = 100, 50 * time.Millisecond
	err := q.admit(ctx)
	for try := 0; errors.Is(err, errTurnBusy) && try < tries && periodic.Wait(ctx, every); try++ {
		err = q.admit(ctx)
	}
	return err
}

// leave counts the spacing from the end of a call, so a slow call cannot shorten it.
func (q *queue) leave(ctx context.Context) {
	if q.receiver.Spacing > 0 {
		q.complain(ctx, q.DB.Outbox.EndTurn(ctx, q.receiver.Name, q.Now().Add(q.receiver.Spacing)))
	}
}

// heedRetryAfter tells all nodes of the pause that err asks for, if any, and returns its end.
func (q *queue) heedRetryAfter(ctx context.Context, err error) (until time.Time) {
	asked, ok := errors.AsType[retryAfterError](err)
	if !ok || q.receiver.Name == "" {
		return until
	}
	until = q.Now().Add(asked.wait)
	q.complain(ctx, q.DB.Outbox.Pause(ctx, q.receiver.Name, until))
	return until
}
