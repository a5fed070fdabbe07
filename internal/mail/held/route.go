package held

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	// takeTimeout is how long a node may leave a request waiting, and answerTimeout how long it may then work.
	takeTimeout   = 10 * time.Second
	answerTimeout = 5 * time.Minute
	// requestLifetime keeps a node from acting on a request whose asker has died.
	requestLifetime = time.Minute
	// RequestRetention is when such a request, and any content in its answer, may be removed.
	RequestRetention = 2 * answerTimeout
)

// request is an action on mail in one node's queue.
type request struct {
	Verb  queuehelper.Verb
	IDs   []int64
	Actor access.Actor
}

// answer tells of a request. Without a Failure, the messages that were not Done are no longer on hold.
type answer struct {
	Done      int
	Failure   *Error
	Warning   string
	Content   []byte
	Truncated bool
}

func failed(format string, args ...any) answer {
	return answer{Failure: &Error{Text: fmt.Sprintf(format, args...), Temporary: true}}
}

// route has a request carried out by the node that has the mail.
func (s *Service) route(ctx context.Context, node string, req request) (result answer) {
	if node == s.Node {
		result = s.perform(ctx, req)
	} else {
		result = s.ask(ctx, node, req)
	}
	if result.Warning != "" {
		warning.Add(ctx, "%s", result.Warning)
	}
	return result
}

// ask leaves a request in the database, and waits for its answer.
func (s *Service) ask(ctx context.Context, node string, req request) answer {
	document, err := model.NewDocument(req)
	if err != nil {
		return s.databaseFailed(err)
	}
	id, err := s.DB.Held.AddRequest(ctx, store.HeldRequest{Node: node, Request: document, CreatedAt: model.At(s.Now())})
	if err != nil {
		return s.databaseFailed(err)
	}
	tidying := context.WithoutCancel(ctx)
	defer s.DB.Held.RemoveRequest(tidying, id) //nolint:errcheck // it was withdrawn, or the janitor removes it

	result, answered := s.awaitAnswer(ctx, id, takeTimeout)
	if answered {
		return result
	}
	if withdrawn, err := s.DB.Held.WithdrawRequest(tidying, id); err == nil && withdrawn {
		return failed("the node %s, which has the mail, does not answer; the mail stays on hold", node)
	}
	if result, answered = s.awaitAnswer(ctx, id, answerTimeout); answered {
		return result
	}
	return failed("the node %s has not told what became of the request; look at the mail's status later", node)
}

func (s *Service) awaitAnswer(ctx context.Context, id int64, patience time.Duration) (result answer, answered bool) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for periodic.Wait(ctx, 50*time.Millisecond) {
		// The node may act whether or not this side reaches the database, so an error does not end the wait.
		if stored, err := s.DB.Held.Request(ctx, id); err == nil && stored.Answer != "" {
			err := json.Unmarshal([]byte(stored.Answer), &result)
			return result, err == nil
		}
	}
	return result, false
}

// answerRequests carries out what others have asked of this node.
func (s *Service) answerRequests(ctx context.Context) error {
	for {
		stored, err := s.DB.Held.TakeRequest(ctx, s.Node, model.At(s.Now().Add(-requestLifetime)))
		if errors.Is(err, store.ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		var req request
		result := failed("the node %s cannot read the request", s.Node)
		if json.Unmarshal([]byte(stored.Request), &req) == nil {
			result = s.perform(ctx, req)
		}
		document, err := model.NewDocument(result)
		if err == nil {
			err = s.DB.Held.AnswerRequest(context.WithoutCancel(ctx), stored.ID, document)
		}
		if err != nil {
			return err
		}
	}
}

// databaseFailed keeps the cause, which may quote SQL or data, for the log.
func (s *Service) databaseFailed(err error) answer {
	s.Log.Warn("cannot act on held mail", "error", err)
	return failed("the database failed, and the mail stays on hold")
}
