package store

import (
	"slices"
	"strings"
)

// ThreatType names the kind of rule that a message hit.
type ThreatType string

// The threat types.
const (
	BadwordThreat       ThreatType = "mail_badword"
	BlockedIPThreat     ThreatType = "mail_blocklist_ip"
	BlockedDomainThreat ThreatType = "mail_blocklist_domain"
	BlockedEmailThreat  ThreatType = "mail_blocklist_email"
	RateLimitThreat     ThreatType = "mail_rate_limit"
	CodeInjectionThreat ThreatType = "mail_code_injection"
	HTMLInjectionThreat ThreatType = "mail_html_injection"
	// InputLimitThreat is a message too large or too deeply nested to be read.
	InputLimitThreat ThreatType = "mail_input_limit"
)

// ThreatTypes returns all the types.
func ThreatTypes() []ThreatType {
	return []ThreatType{
		BadwordThreat, BlockedIPThreat, BlockedDomainThreat, BlockedEmailThreat,
		RateLimitThreat, CodeInjectionThreat, HTMLInjectionThreat, InputLimitThreat,
	}
}

// RuleKind returns the kind of rule that causes this threat, if any does.
func (t ThreatType) RuleKind() RuleKind {
	switch t {
	case BadwordThreat, CodeInjectionThreat, HTMLInjectionThreat:
		return BadwordRules
	case BlockedIPThreat, BlockedDomainThreat, BlockedEmailThreat:
		return EntryRules
	case RateLimitThreat:
		return LimitRules
	}
	return ""
}

// Action is what becomes of a message.
type Action string

// The actions.
const (
	Accept     Action = "accept"
	Tag        Action = "tag"
	Quarantine Action = "quarantine"
	Defer      Action = "defer"
	Reject     Action = "reject"
)

// Refuses reports whether the sender is told that the mail was not taken.
func (a Action) Refuses() bool { return a == Defer || a == Reject }

// Hit is one rule that a message met.
type Hit struct {
	Type   ThreatType `json:"type"`
	RuleID int64      `json:"rule_id"`
	Rule   string     `json:"rule"`
	Place  string     `json:"place"`
	// Value is the address, host or limit key that met the rule.
	Value string `json:"value,omitempty"`
	// Excerpt is text from the message, and is never stored.
	Excerpt  string  `json:"excerpt,omitempty"`
	Severity string  `json:"severity"`
	Score    float64 `json:"score"`
	Shadow   bool    `json:"shadow,omitempty"`
}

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
	t.Recipients, t.Refused = clipAddresses(t.Recipients), clipAddresses(t.Refused)
	t.Hits = slices.Clone(t.Hits[:min(len(t.Hits), maxHits)])
	for i := range t.Hits {
		hit := &t.Hits[i]
		hit.Place, hit.Value, hit.Excerpt = Clip(hit.Place, 300), Clip(hit.Value, AddressSize), ""
	}
	return t
}

func clipAddresses(addresses []string) []string {
	clipped := make([]string, len(addresses))
	for i, address := range addresses {
		clipped[i] = Clip(address, AddressSize)
	}
	return clipped
}

// threatAddress indexes a threat under one of its addresses.
type threatAddress struct {
	ThreatID int64  `db:"threat_id"`
	Role     string `db:"role"`
	Address  string `db:"address"`

	CreatedAt Time       `db:"created_at"`
	Type      ThreatType `db:"threat_type"`
	Severity  string     `db:"severity"`
	Action    Action     `db:"action"`
	Blocked   Flag       `db:"blocked"`
}

const senderRole, recipientRole = "sender", "recipient"

func (t Threat) addresses() []threatAddress {
	var rows []threatAddress
	seen := map[threatAddress]bool{}
	for role, addresses := range map[string][]string{senderRole: {t.Sender, t.HeaderFrom}, recipientRole: t.Recipients} {
		for _, address := range addresses {
			row := threatAddress{
				ThreatID: t.ID, Role: role, Address: strings.ToLower(strings.TrimSpace(address)),
				CreatedAt: t.CreatedAt, Type: t.Type, Severity: t.Severity, Action: t.Action, Blocked: t.Blocked,
			}
			if row.Address != "" && !seen[row] {
				seen[row], rows = true, append(rows, row)
			}
		}
	}
	return rows
}
