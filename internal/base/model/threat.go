package model

import "slices"

// Threat is the record of a message with at least one hit.
type Threat struct {
	ID int64 `db:"id,readonly" json:"-"`
	// Reference stands in the refusal, and makes a repeated write harmless.
	Reference string `db:"reference" json:"reference"`
	// Revision rises when more becomes known of the same message: it is recorded
	// at each refused recipient, and again at its end.
	Revision   int          `db:"revision" json:"revision"`
	CreatedAt  Time         `db:"created_at" json:"created_at"`
	Type       ThreatType   `db:"threat_type" json:"threat_type"`
	Severity   string       `db:"severity" json:"severity"`
	Action     Action       `db:"action" json:"action"`
	Blocked    Flag         `db:"blocked" json:"blocked"`
	Observed   Flag         `db:"observed" json:"observed"` // the action was logged, not taken
	Score      float64      `db:"score" json:"score"`
	IP         string       `db:"ip_address" json:"ip_address"`
	Login      string       `db:"login" json:"login"`
	QueueID    string       `db:"queue_id" json:"queue_id"`
	Sender     string       `db:"sender" json:"sender"`
	HeaderFrom string       `db:"header_from" json:"header_from"`
	Subject    string       `db:"subject" json:"subject"`
	Helo       string       `db:"helo" json:"helo"`
	MessageID  string       `db:"message_id" json:"message_id"`
	UserAgent  string       `db:"user_agent" json:"user_agent"`
	Recipients List[string] `db:"recipients" json:"recipients"`
	Refused    List[string] `db:"refused" json:"refused"` // recipients refused one by one
	Hits       List[Hit]    `db:"hits" json:"hits"`       // the deciding one first
}

// Sizes of the columns that hold text from mail.
const (
	AddressSize   = 320
	MessageIDSize = 500
	queueIDSize   = 64
)

// maxHits bounds the record of a message that quotes a whole list of badwords.
const maxHits = 1000

// Clipped returns the threat as it fits its row, without text from the body.
func (t Threat) Clipped() Threat {
	t.Login, t.QueueID = Clip(t.Login, AddressSize), Clip(t.QueueID, queueIDSize)
	t.Sender, t.HeaderFrom = Clip(t.Sender, AddressSize), Clip(t.HeaderFrom, AddressSize)
	t.Subject, t.Helo = Clip(t.Subject, 1000), Clip(t.Helo, 255)
	t.MessageID, t.UserAgent = Clip(t.MessageID, MessageIDSize), Clip(t.UserAgent, 500)
	t.Recipients, t.Refused = ClipAddresses(t.Recipients), ClipAddresses(t.Refused)
	t.Hits = slices.Clone(t.Hits[:min(len(t.Hits), maxHits)])
	for i := range t.Hits {
		hit := &t.Hits[i]
		hit.Place, hit.Value, hit.Excerpt = Clip(hit.Place, 300), Clip(hit.Value, AddressSize), ""
		hit.Explanation = Clip(hit.Explanation, 1000)
	}
	return t
}

// ClipAddresses returns addresses as they fit their column.
func ClipAddresses(addresses []string) []string {
	clipped := make([]string, len(addresses))
	for i, address := range addresses {
		clipped[i] = Clip(address, AddressSize)
	}
	return clipped
}
