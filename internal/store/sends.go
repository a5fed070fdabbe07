package store

import (
	"context"
	"slices"
)

// Send is the record of a message that a login sent, by which a complaint
// about it is traced.
type Send struct {
	ID         int64        `db:"id,readonly" json:"-"`
	Trace      string       `db:"trace" json:"trace"` // the value of the message's trace header
	Login      string       `db:"login" json:"login"`
	Sender     string       `db:"sender" json:"sender"`
	IP         string       `db:"ip_address" json:"ip_address"`
	MessageID  string       `db:"message_id" json:"message_id"` // without angle brackets
	QueueID    string       `db:"queue_id" json:"queue_id"`
	Recipients List[string] `db:"recipients" json:"recipients"`
	CreatedAt  Time         `db:"created_at" json:"created_at"`
}

// Clipped returns the record as it fits its row.
func (s Send) Clipped() Send {
	s.Login, s.Sender = Clip(s.Login, AddressSize), Clip(s.Sender, AddressSize)
	s.MessageID, s.QueueID = Clip(s.MessageID, MessageIDSize), Clip(s.QueueID, queueIDSize)
	s.Recipients = clipAddresses(s.Recipients)
	return s
}

// RecordSends writes the send records that are not stored yet.
func (s *Store) RecordSends(ctx context.Context, sends []Send) error {
	traces := make([]string, len(sends))
	for i, send := range sends {
		traces[i] = send.Trace
	}
	stored, err := byKeys[Send](ctx, s, "sends", "trace", traces)
	if err != nil {
		return err
	}
	known := map[string]bool{}
	for _, send := range stored {
		known[send.Trace] = true
	}
	fresh := slices.DeleteFunc(slices.Clone(sends), func(send Send) bool { return known[send.Trace] })
	if err := insertAll(ctx, s, "sends", fresh); err != nil {
		return err
	}
	return s.countSends(ctx, fresh)
}

// SendByTrace returns the send record with this trace.
func (s *Store) SendByTrace(ctx context.Context, trace string) (Send, error) {
	return one[Send](ctx, s, "SELECT * FROM sends WHERE trace = ?", trace)
}

// PruneSends removes a batch of old send records and returns their number.
func (s *Store) PruneSends(ctx context.Context, before Time) (int, error) {
	return prune[int64](ctx, s, "sends", "id", before)
}
