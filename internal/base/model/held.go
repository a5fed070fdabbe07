package model

// HeldStatus is what has become of held mail.
type HeldStatus string

// The states of held mail.
const (
	OnHold   HeldStatus = "held"
	Released HeldStatus = "released"
	Deleted  HeldStatus = "deleted"
	// Gone is mail that left the queue without mailkeep. Postfix does not tell which way.
	Gone HeldStatus = "gone"
)

// HeldCause is why mail was put on hold.
type HeldCause string

// The causes.
const (
	HeldByVerdict    HeldCause = "quarantine"
	HeldBySuspension HeldCause = "suspension"
)

// Held is the record of a message that mailkeep put in Postfix's hold queue.
type Held struct {
	ID int64 `db:"id,readonly" json:"id"`
	// Reference is that of the threat, if there is one. It makes a repeated write harmless.
	Reference string `db:"reference" json:"reference"`
	Node      string `db:"node" json:"node"`
	QueueID   string `db:"queue_id" json:"queue_id"`
	// Arrival, in Unix seconds, and Size tell the message from a later one with its queue id.
	// They are 0 until it has been seen in the queue.
	Arrival int64 `db:"arrival" json:"arrival_time"`
	Size    int64 `db:"size" json:"size"`

	Login      string       `db:"login" json:"login"`
	Program    string       `db:"program" json:"program"`
	IP         string       `db:"ip_address" json:"ip_address"`
	Sender     string       `db:"sender" json:"sender"`
	Recipients List[string] `db:"recipients" json:"recipients"`
	Subject    string       `db:"subject" json:"subject"`

	Cause     HeldCause  `db:"cause" json:"cause"`
	Reason    string     `db:"reason" json:"reason"`
	Status    HeldStatus `db:"status" json:"status"`
	LastError string     `db:"last_error" json:"last_error"` // of an action that left it on hold
	CreatedAt Time       `db:"created_at" json:"created_at"`
	// UpdatedAt is when its status changed, or it was last known to be on hold.
	UpdatedAt Time `db:"updated_at" json:"updated_at"`
}

// Clipped returns the record as it fits its row.
func (h Held) Clipped() Held {
	h.QueueID, h.Login, h.Sender = Clip(h.QueueID, queueIDSize), Clip(h.Login, AddressSize), Clip(h.Sender, AddressSize)
	h.Recipients, h.Subject, h.Reason = ClipAddresses(h.Recipients), Clip(h.Subject, 1000), Clip(h.Reason, 1000)
	return h
}
