package model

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

// RuleKind names a table whose rows every node keeps in memory.
type RuleKind string

// The kinds of rules.
const (
	BadwordRules  RuleKind = "badwords"
	EntryRules    RuleKind = "list_entries"
	LimitRules    RuleKind = "limits"
	ThrottleRules RuleKind = "throttles"
)
