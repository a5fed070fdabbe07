package model

// Send is the record of a message that an own sender sent, by which a complaint
// about it is traced.
type Send struct {
	ID         int64        `db:"id,readonly" json:"-"`
	Trace      string       `db:"trace" json:"trace"` // the value of the message's trace header
	Login      string       `db:"login" json:"login"`
	Program    string       `db:"program" json:"program,omitempty"`
	Sender     string       `db:"sender" json:"sender"`
	IP         string       `db:"ip_address" json:"ip_address"`
	MessageID  string       `db:"message_id" json:"message_id"` // without angle brackets
	QueueID    string       `db:"queue_id" json:"queue_id"`
	Node       string       `db:"node" json:"node,omitempty"` // whose queue it went to
	Recipients List[string] `db:"recipients" json:"recipients"`
	CreatedAt  Time         `db:"created_at" json:"created_at"`
}

// SentBy returns the own sender.
func (s Send) SentBy() Sender { return SenderOf(s.Login, s.Program, s.IP) }

// Clipped returns the record as it fits its row.
func (s Send) Clipped() Send {
	s.Login, s.Sender = Clip(s.Login, AddressSize), Clip(s.Sender, AddressSize)
	s.MessageID, s.QueueID = Clip(s.MessageID, MessageIDSize), Clip(s.QueueID, queueIDSize)
	s.Recipients = ClipAddresses(s.Recipients)
	return s
}
