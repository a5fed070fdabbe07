package held

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
)

// batchSize is how many messages one request acts on, so that none keeps the helper long.
const batchSize = 250

// Decision says what is to become of held mail.
type Decision struct {
	Status input.Field[string] `field:"status"`
}

func (d Decision) verb(problems *input.Problems) queuehelper.Verb {
	var status model.HeldStatus
	if input.RequiredChoice(problems, "status", d.Status, &status, model.Released, model.Deleted); status == model.Deleted {
		return queuehelper.Delete
	}
	return queuehelper.Release
}

func statusAfter(verb queuehelper.Verb) model.HeldStatus {
	if verb == queuehelper.Delete {
		return model.Deleted
	}
	return model.Released
}

// Decide releases or deletes one message. It returns when Postfix has done so.
func (s *Service) Decide(ctx context.Context, actor access.Actor, id int64, in Decision) (Mail, error) {
	var problems input.Problems
	verb := in.verb(&problems)
	if err := cmp.Or(actor.MayWrite(), problems.Err()); err != nil {
		return Mail{}, err
	}
	h, err := s.DB.Held.Get(ctx, id)
	if err != nil {
		return Mail{}, err
	}
	if h.Status != model.OnHold {
		return s.shown(h), notOnHold(h)
	}
	result := s.route(ctx, h.Node, request{Verb: verb, IDs: []int64{id}, Actor: actor})
	if result.Done > 0 {
		h.Status, h.LastError, h.UpdatedAt = statusAfter(verb), "", model.At(s.Now())
		return s.shown(h), nil
	}
	if result.Failure != nil {
		return s.shown(h), result.Failure
	}
	if h, err = s.DB.Held.Get(ctx, id); err != nil {
		return Mail{}, err
	}
	return s.shown(h), notOnHold(h)
}

func notOnHold(h model.Held) error {
	if h.Status == model.Gone {
		return &Error{Text: "the message is no longer in Postfix's queue: someone deleted it, or released it and it was delivered"}
	}
	return &Error{Text: "the message is no longer on hold: it was " + string(h.Status)}
}

// Delete is Decide for a message that is not to be delivered.
func (s *Service) Delete(ctx context.Context, actor access.Actor, id int64) error {
	_, err := s.Decide(ctx, actor, id, Decision{Status: input.Of(string(model.Deleted))})
	return err
}

// SenderDecision says what is to become of all the held mail of one sender.
type SenderDecision struct {
	Decision
	Sender
}

// Tally tells how many messages were released or deleted.
type Tally struct {
	Status   model.HeldStatus `json:"status"`
	Messages int              `json:"messages"`
}

// DecideAll releases or deletes a sender's held mail on every node. If some of it stays, that is an error.
func (s *Service) DecideAll(ctx context.Context, actor access.Actor, in SenderDecision) (Tally, error) {
	var problems input.Problems
	verb, filter := in.verb(&problems), s.filterOf(&problems, in.Sender)
	if named := min(len(filter.Logins), 1) + min(len(filter.Program), 1) + min(len(filter.IP), 1); named != 1 {
		problems.Add("login", "exactly one of login, program and ip is required")
	}
	tally := Tally{Status: statusAfter(verb)}
	if err := cmp.Or(actor.MayWrite(), problems.Err()); err != nil {
		return tally, err
	}
	filter.Status = model.OnHold
	records, err := s.DB.Held.Places(ctx, filter)
	if err != nil {
		return tally, err
	}
	result := s.routeAll(ctx, actor, verb, records)
	tally.Messages = result.Done
	switch {
	case result.Failure != nil:
		result.Failure.Text = fmt.Sprintf("%s %d of %d messages: %s", tally.Status, result.Done, len(records), result.Failure.Text)
		return tally, result.Failure
	case result.Done == 0:
		return tally, &Error{Text: "no mail of this sender is on hold"}
	case result.Done < len(records):
		warning.Add(ctx, "%d of the %d messages had already left the hold queue.", len(records)-result.Done, len(records))
	}
	return tally, nil
}

// routeAll gives up on a node at its first failure, and goes on with the others.
func (s *Service) routeAll(ctx context.Context, actor access.Actor, verb queuehelper.Verb, records []model.Held) (total answer) {
	byNode := map[string][]int64{}
	for _, h := range records {
		byNode[h.Node] = append(byNode[h.Node], h.ID)
	}
	for _, node := range slices.Sorted(maps.Keys(byNode)) {
		for ids := range slices.Chunk(byNode[node], batchSize) {
			result := s.route(ctx, node, request{Verb: verb, IDs: ids, Actor: actor})
			total.Done, total.Failure = total.Done+result.Done, cmp.Or(total.Failure, result.Failure)
			if result.Failure != nil {
				break
			}
		}
	}
	return total
}
