package model

import "slices"

// Message is the record of one message, whatever its verdict.
type Message struct {
	ID        int64     `db:"id,readonly" json:"id"`
	CreatedAt Time      `db:"created_at" json:"created_at"`
	Action    Action    `db:"action" json:"action"`
	Blocked   Flag      `db:"blocked" json:"blocked"`
	Observed  Flag      `db:"observed" json:"observed"` // the action was logged, not taken
	Direction Direction `db:"direction" json:"direction"`
	Score     float64   `db:"score" json:"score"`
	// Type and Severity are those of the deciding hit, if there is one.
	Type     ThreatType `db:"threat_type" json:"threat_type,omitempty"`
	Severity string     `db:"severity" json:"severity,omitempty"`
	// Reference is that of its threat, if it made one.
	Reference  string       `db:"reference" json:"reference"`
	QueueID    string       `db:"queue_id" json:"queue_id"`
	IP         string       `db:"ip_address" json:"ip_address"`
	Login      string       `db:"login" json:"login"`
	Sender     string       `db:"sender" json:"sender"`
	HeaderFrom string       `db:"header_from" json:"header_from"`
	MessageID  string       `db:"message_id" json:"message_id"`
	Subject    string       `db:"subject" json:"subject"`
	Recipients List[string] `db:"recipients" json:"recipients"` // with the refused and the deferred ones
	Refused    List[string] `db:"refused" json:"refused_recipients"`
	Deferred   List[string] `db:"deferred_to" json:"deferred_recipients"` // told to come in a transaction of their own
	Hits       List[Hit]    `db:"hits" json:"hits"`                       // the deciding one first
}

// Clipped returns the message as it fits its row, without text from the body.
func (m Message) Clipped() Message {
	const (
		maxHits       = 50   // its threat has the rest
		maxRecipients = 1000 // Postfix's smtpd_recipient_limit
	)
	m.Login, m.QueueID = Clip(m.Login, AddressSize), Clip(m.QueueID, queueIDSize)
	m.Sender, m.HeaderFrom = Clip(m.Sender, AddressSize), Clip(m.HeaderFrom, AddressSize)
	m.Subject, m.MessageID = Clip(m.Subject, 1000), Clip(m.MessageID, MessageIDSize)
	for _, list := range []*List[string]{&m.Recipients, &m.Refused, &m.Deferred} {
		*list = ClipAddresses((*list)[:min(len(*list), maxRecipients)])
	}
	m.Hits = clipHits(m.Hits, maxHits)
	return m
}

func clipHits(hits []Hit, most int) []Hit {
	hits = slices.Clone(hits[:min(len(hits), most)])
	for i := range hits {
		hit := &hits[i]
		hit.Place, hit.Value, hit.Excerpt = Clip(hit.Place, 300), Clip(hit.Value, AddressSize), ""
		hit.Explanation = Clip(hit.Explanation, 1000)
	}
	return hits
}
