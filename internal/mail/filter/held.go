package filter

import (
	"cmp"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// recordHeld notes a message that is about to go to the hold queue.
func (t *Transaction) recordHeld(o outcome) {
	if t.filter.Held == nil {
		return
	}
	now := model.At(t.filter.Now()) // not before Postfix's arrival time, by which the message is known again
	held := model.Held{
		Reference: cmp.Or(t.reference, newReference(now.Time)), QueueID: o.queueID,
		Login: t.login(), Program: t.mail.Program, IP: t.clientAddress(), Sender: t.envelope.From,
		Recipients: t.accepted(), Subject: t.mail.Message.Subject,
		Cause: model.HeldByVerdict, Status: model.OnHold, CreatedAt: now, UpdatedAt: now,
	}
	if len(o.Hits) > 0 {
		held.Reason = o.Hits[0].Explain()
	}
	t.filter.Held(held)
}
