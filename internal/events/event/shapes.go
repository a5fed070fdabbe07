package event

import (
	"cmp"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// Entry is a list entry.
type Entry struct {
	store.Entry
	IPAddress *string `json:"ip_address"`
}

// FromEntry converts an entry.
func FromEntry(e store.Entry) Entry {
	if e.Type == string(rules.IP) {
		return Entry{Entry: e, IPAddress: &e.Entry}
	}
	return Entry{Entry: e}
}

// Threat is a row of the threat log.
type Threat struct {
	ID        int64            `json:"id"`
	Type      model.ThreatType `json:"threat_type"`
	Severity  string           `json:"severity"`
	IPAddress string           `json:"ip_address"`
	UserAgent string           `json:"user_agent"`
	Email     Email            `json:"email_data"`
	Details   Details          `json:"threat_details"`
	Blocked   model.Flag       `json:"blocked"`
	CreatedAt model.Time       `json:"created_at"`

	Action    model.Action `json:"action"`
	Observed  model.Flag   `json:"observed"`
	Score     float64      `json:"score"`
	Reference string       `json:"reference"`
	QueueID   string       `json:"queue_id"`
	Login     string       `json:"login"`
}

// Email is what the log keeps of the message itself.
type Email struct {
	Subject    string             `json:"subject"`
	From       string             `json:"from"` // the envelope sender, or the From header of a bounce
	To         string             `json:"to"`
	HeaderFrom string             `json:"header_from"`
	Recipients model.List[string] `json:"recipients"`
	Refused    model.List[string] `json:"refused_recipients"`
	MessageID  string             `json:"message_id"`
	Helo       string             `json:"helo"`
}

// Details spells out the deciding hit, and lists all of them.
type Details struct {
	Badword   string `json:"badword,omitempty"`
	PatternID int64  `json:"pattern_id,omitempty"`
	Entry     string `json:"entry,omitempty"`
	EntryID   int64  `json:"entry_id,omitempty"`
	Limit     string `json:"limit,omitempty"`
	LimitID   int64  `json:"limit_id,omitempty"`

	Field string                `json:"field"`
	Value string                `json:"value,omitempty"`
	Hits  model.List[model.Hit] `json:"hits"`
}

// FromThreat converts a threat.
func FromThreat(t model.Threat) Threat {
	return Threat{
		ID: t.ID, Type: t.Type, Severity: t.Severity, IPAddress: t.IP, UserAgent: t.UserAgent, Blocked: t.Blocked, CreatedAt: t.CreatedAt,
		Action: t.Action, Observed: t.Observed, Score: t.Score, Reference: t.Reference, QueueID: t.QueueID, Login: t.Login,
		Details: details(t.Hits),
		Email: Email{
			Subject: t.Subject, From: cmp.Or(t.Sender, t.HeaderFrom), To: strings.Join(t.Recipients, ", "), HeaderFrom: t.HeaderFrom,
			Recipients: t.Recipients, Refused: t.Refused, MessageID: t.MessageID, Helo: t.Helo,
		},
	}
}

func details(hits []model.Hit) Details {
	if len(hits) == 0 {
		return Details{}
	}
	deciding := hits[0]
	d := Details{Field: deciding.Place, Value: deciding.Value, Hits: hits}
	switch deciding.Type.RuleKind() {
	case model.BadwordRules:
		d.Badword, d.PatternID = deciding.Rule, deciding.RuleID
	case model.EntryRules:
		d.Entry, d.EntryID = deciding.Rule, deciding.RuleID
	default:
		d.Limit, d.LimitID = deciding.Rule, deciding.RuleID
	}
	return d
}
