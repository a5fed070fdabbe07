package held

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	// sendsPerLook is how many of a sender's messages are looked for in one listing of the queue.
	sendsPerLook = 10_000
	// longestSubmission bounds how long before its send record a message may have arrived, if that names no node.
	longestSubmission = time.Hour
)

// Suspension is a sender whose mail must not leave the queue. One of Login, Program and IP is set.
type Suspension struct {
	// ID and Since tell it from an earlier suspension of the same sender.
	ID                 int64
	Since              model.Time
	Login, Program, IP string
	Reason             string
}

// SuspensionOf returns the Suspension of the sender that a throttle names.
func SuspensionOf(t model.Throttle) Suspension {
	s := Suspension{ID: t.ID, Since: t.CreatedAt, Reason: t.Reason}
	switch t.Key {
	case model.ProgramKey:
		s.Program = t.Value
	case model.IPKey:
		s.IP = t.Value
	default:
		s.Login = t.Value
	}
	return s
}

// holdSuspended holds the queued mail of each suspended sender. Postfix does not list who
// submitted a message, so the send records lead to it.
func (k *Keeper) holdSuspended(ctx context.Context) error {
	var failures []error
	swept := map[Suspension]int64{}
	for _, s := range k.Suspensions() {
		last, err := k.sweep(ctx, s, k.swept[s])
		swept[s], failures = last, append(failures, err)
	}
	k.swept = swept
	return errors.Join(failures...)
}

// sweep deals with the send records after an id, and returns the last that needs no second look.
// More may come at any time, since they reach the database by way of the journal.
func (k *Keeper) sweep(ctx context.Context, s Suspension, after int64) (int64, error) {
	sender := store.HeldFilter{Node: k.Node, Logins: k.Site.Login(s.Login).Spellings, Program: s.Program, IP: s.IP}
	for settled, mayYetArrive := after, false; ; {
		sends, err := k.DB.Held.SendsOf(ctx, sender, after, sendsPerLook)
		if err != nil || len(sends) == 0 {
			return settled, err
		}
		now := k.Now()
		if err := k.hold(ctx, s, sends); err != nil {
			return settled, err
		}
		for _, send := range sends {
			after, mayYetArrive = send.ID, mayYetArrive || now.Sub(send.CreatedAt.Time) <= arrivalGrace
			if !mayYetArrive {
				settled = send.ID
			}
		}
	}
}

func (k *Keeper) hold(ctx context.Context, s Suspension, sends []model.Send) error {
	queued, err := k.stillQueued(ctx, s, sends)
	if err != nil || len(queued) == 0 {
		return err
	}
	var messages []queuehelper.Message
	for _, h := range queued {
		messages = append(messages, messageOf(h))
	}
	ctx = context.WithoutCancel(ctx) // what Postfix does from here on must be recorded
	reply, failure := k.Helper.Ask(ctx, queuehelper.Hold, messages)
	// Mail that was on hold already counts too: a crash may have come between an earlier hold and its record.
	var records []model.Held
	for _, h := range queued {
		switch state := reply.Found[h.QueueID]; {
		case state.Message != messageOf(h): // delivered meanwhile
		case state.Queue == queuehelper.HoldQueue:
			records = append(records, h)
		case failure == nil:
			failure = errors.New("the message " + h.QueueID + " did not go on hold; Postfix's log may say why")
		}
	}
	if len(records) == 0 {
		return failure
	}
	k.Log.Info("held the queued mail of a suspended sender", "throttle", s.ID, "messages", len(records))
	return errors.Join(failure, k.DB.Tx(ctx, func(tx *store.Store) error {
		if err := tx.Held.Record(ctx, records); err != nil {
			return err
		}
		return access.Local("suspension").Audit(ctx, tx, k.Now(), access.Change{Action: "hold", Object: "held", Details: auditedHold{k.Node, s.ID, len(records)}})
	}))
}

type auditedHold struct {
	Node     string `json:"node"`
	Throttle int64  `json:"throttle_id"`
	Messages int    `json:"messages"`
}

// stillQueued returns a new record for each of the messages that is in this node's queue. It leaves
// out those that are on record as held, and those that were released in spite of the suspension.
func (k *Keeper) stillQueued(ctx context.Context, s Suspension, sends []model.Send) ([]model.Held, error) {
	ids := make([]string, len(sends))
	for i, send := range sends {
		ids[i] = send.QueueID
	}
	found, err := k.Helper.Find(ctx, ids)
	if err != nil {
		return nil, err
	}
	known, err := k.DB.Held.ByQueueID(ctx, slices.Collect(maps.Keys(found)))
	if err != nil {
		return nil, err
	}
	for _, h := range known {
		isSame := h.Node == k.Node && arrivedBy(found[h.QueueID], h.CreatedAt)
		if isSame && (h.Status != model.Released || !h.UpdatedAt.Before(s.Since.Time)) {
			delete(found, h.QueueID)
		}
	}
	var queued []model.Held
	now := model.At(k.Now())
	for _, send := range sends {
		if state := found[send.QueueID]; isOf(state, send) {
			delete(found, send.QueueID)
			queued = append(queued, model.Held{
				Reference: rand.Text(), Node: k.Node, QueueID: state.ID, Arrival: state.Arrival, Size: state.Size,
				Login: send.Login, Program: s.Program, IP: send.IP, Sender: send.Sender, Recipients: send.Recipients,
				Cause: model.HeldBySuspension, Reason: s.Reason, Status: model.OnHold, CreatedAt: now, UpdatedAt: now,
			}.Clipped())
		}
	}
	return queued, nil
}

// isOf reports whether queued mail is that of a send record. An older release's record may be of another node.
func isOf(state queuehelper.State, send model.Send) bool {
	return arrivedBy(state, send.CreatedAt) && (send.Node != "" || state.Arrival >= send.CreatedAt.Add(-longestSubmission).Unix())
}
