package held

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// perform carries out a request on this node's queue.
func (s *Service) perform(ctx context.Context, req request) answer {
	records, err := s.DB.Held.ByID(ctx, req.IDs)
	if err != nil {
		return s.databaseFailed(err)
	}
	records = slices.DeleteFunc(records, func(h model.Held) bool { return h.Status != model.OnHold || h.Node != s.Node })
	if len(records) == 0 {
		return answer{}
	}
	if s.Helper.Socket == "" {
		return answer{Failure: &Error{Text: s.withoutHelper(req.Verb, records)}}
	}
	onHold, err := s.awaitArrival(ctx, records)
	if err != nil {
		return s.conclude(ctx, req, records, queuehelper.Reply{}, err)
	}
	if len(onHold) == 0 {
		return answer{}
	}
	messages := make([]queuehelper.Message, len(onHold))
	for i, h := range onHold {
		messages[i] = messageOf(h)
	}
	ctx = context.WithoutCancel(ctx) // what Postfix does from here on must be recorded
	reply, err := s.Helper.Ask(ctx, req.Verb, messages)
	if req.Verb == queuehelper.Show && err == nil && reply.Content != nil {
		reply.Done = []string{messages[0].ID}
	}
	return s.conclude(ctx, req, onHold, reply, err)
}

func (s *Service) withoutHelper(verb queuehelper.Verb, records []model.Held) string {
	text := fmt.Sprintf("the node %s cannot reach Postfix's queue, since queue.socket is not set", s.Node)
	commands := commandsFor(records[0].QueueID)
	if commands == nil || len(records) > 1 {
		return text + "; each message shows the commands to run"
	}
	byVerb := map[queuehelper.Verb]string{queuehelper.Show: commands.Show, queuehelper.Release: commands.Release, queuehelper.Delete: commands.Delete}
	return text + "; as root there, run: " + byVerb[verb]
}

// awaitArrival returns those of the messages that are on hold. It waits for any that Postfix is still writing.
func (s *Service) awaitArrival(ctx context.Context, records []model.Held) ([]model.Held, error) {
	patience, cancel := context.WithTimeout(ctx, 2*arrivalGrace)
	defer cancel()
	for {
		compared, err := s.compare(ctx, records)
		if err != nil {
			return nil, err
		}
		records = slices.DeleteFunc(compared, func(h model.Held) bool { return h.Status != model.OnHold })
		if !slices.ContainsFunc(records, func(h model.Held) bool { return h.Arrival == 0 }) {
			return records, nil
		}
		if !periodic.Wait(patience, 250*time.Millisecond) {
			return nil, &Error{Text: "the message has not reached Postfix's queue yet"}
		}
	}
}

// conclude stores what became of each message, and audits what was done.
func (s *Service) conclude(ctx context.Context, req request, records []model.Held, reply queuehelper.Reply, cause error) answer {
	result := answer{Done: len(reply.Done), Content: reply.Content, Truncated: reply.Truncated}
	switch {
	case result.Done == len(records) && cause != nil:
		result.Warning = fmt.Sprintf("Postfix has %s the mail, and then failed: %v.", statusAfter(req.Verb), cause)
	case cause != nil:
		result.Failure = failed("%v", cause).Failure
	case result.Done < len(records):
		result.Failure = failed("Postfix did not %s the mail; its log may say why", req.Verb).Failure
	}
	now := s.Now()
	err := s.DB.Tx(ctx, func(tx *store.Store) (err error) {
		for i := 0; i < len(records) && err == nil; i++ {
			if h := records[i]; slices.Contains(reply.Done, h.QueueID) {
				err = recordDone(ctx, tx, req, h, now)
			} else if req.Verb != queuehelper.Show && result.Failure != nil {
				err = tx.Held.NoteFailure(ctx, h.ID, result.Failure.Text)
			}
		}
		return err
	})
	if err != nil {
		s.Log.Error("cannot record an action on held mail", "verb", req.Verb, "queue_ids", reply.Done, "actor", req.Actor.Name, "error", err)
		result.Warning = "The database failed, so the list of held mail and the audit log do not show this."
	}
	return result
}

// audited is what the audit log keeps of a message. It outlives the record, so it names no person.
type audited struct {
	Node    string `json:"node"`
	QueueID string `json:"queue_id"`
}

func recordDone(ctx context.Context, tx *store.Store, req request, h model.Held, now time.Time) error {
	if req.Verb != queuehelper.Show {
		if err := tx.Held.Settle(ctx, h.ID, statusAfter(req.Verb), model.At(now)); err != nil {
			return err
		}
	}
	return req.Actor.Audit(ctx, tx, now, access.Change{Action: string(req.Verb), Object: "held", ID: h.ID, Details: audited{h.Node, h.QueueID}})
}
