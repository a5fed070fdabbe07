package filter

import (
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// recordMessage adds the message to the log of every message.
func (t *Transaction) recordMessage(o outcome) {
	if t.filter.Messages == nil {
		return
	}
	content := t.mail.Message
	m := model.Message{
		CreatedAt: model.At(t.mail.Now), Reference: t.reference, QueueID: o.queueID, Direction: o.Direction,
		Action: o.Action, Observed: o.Observed, Blocked: model.Flag(o.taken().Refuses()), Score: o.Score, Hits: o.Hits,
		IP: t.clientAddress(), Login: t.login(), Sender: t.envelope.From, MessageID: content.MessageID,
		Recipients: slices.Concat(t.refused.addresses, t.accepted(), t.putOff), Refused: t.refused.addresses, Deferred: t.putOff,
	}
	if len(o.Hits) > 0 {
		m.Type, m.Severity = o.Hits[0].Type, o.Hits[0].Severity
	}
	if len(content.From) > 0 {
		m.HeaderFrom = content.From[0].Addr
	}
	if t.reference != "" || t.Config.Messages.Subjects {
		m.Subject = content.Subject
	}
	t.filter.Messages(m)
}
