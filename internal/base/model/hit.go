package model

import (
	"fmt"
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
	// SignalThreat is a hit of a built-in check. Its rule is the signal's name.
	SignalThreat ThreatType = "mail_signal"
	// DNSListThreat is a listing on a DNS list. Its rule is the zone, without any key.
	DNSListThreat ThreatType = "mail_dnslist"
	// FaultThreat is a message that got the action of on_error. Only the log of every message has it.
	FaultThreat ThreatType = "mail_fault"
)

// threatKind is all that the rest of mailkeep knows of a ThreatType.
type threatKind struct {
	name  ThreatType
	label string
	rules RuleKind // the table that a hit's RuleID points into, if any
}

func threatKinds() []threatKind {
	return []threatKind{
		{BadwordThreat, "badword", BadwordRules},
		{BlockedIPThreat, "blocked IP", EntryRules},
		{BlockedDomainThreat, "blocked domain", EntryRules},
		{BlockedEmailThreat, "blocked address", EntryRules},
		{RateLimitThreat, "sending limit", LimitRules},
		{CodeInjectionThreat, "code injection", BadwordRules},
		{HTMLInjectionThreat, "HTML injection", BadwordRules},
		{InputLimitThreat, "unreadable", ""},
		{SignalThreat, "signal", SignalRules},
		{DNSListThreat, "DNS list", DNSListRules},
		{FaultThreat, "fault", ""},
	}
}

// ThreatTypes returns all the types.
func ThreatTypes() (types []ThreatType) {
	for _, kind := range threatKinds() {
		types = append(types, kind.name)
	}
	return types
}

func (t ThreatType) kind() threatKind {
	for _, kind := range threatKinds() {
		if kind.name == t {
			return kind
		}
	}
	return threatKind{name: t, label: string(t)}
}

// RuleKind returns the kind of rule that causes this threat, if any does.
func (t ThreatType) RuleKind() RuleKind { return t.kind().rules }

// Label names the type to a person.
func (t ThreatType) Label() string { return t.kind().label }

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
	// Name is the name of the badword or signal, if it has one.
	Name string `json:"name,omitempty"`
	// OnlyFor is the mailbox or domain whose rule it is, if it is not everyone's.
	OnlyFor string `json:"only_for,omitempty"`
	// FeedID and Feed are the id and the name of the feed that the rule comes from, if any.
	FeedID int64  `json:"feed_id,omitempty"`
	Feed   string `json:"feed,omitempty"`
	// Explanation is a sentence that a postmaster can pass on to a user. See Explain.
	Explanation string `json:"explanation,omitempty"`

	// Listed marks a hit that comes from a list, which a policy can lift.
	Listed bool `json:"-"`
}

// Blocks reports whether the hit refuses mail whatever its score.
func (h Hit) Blocks() bool { return h.Type.RuleKind() == EntryRules && !h.Shadow }

// Vouches reports whether the hit is that of a DNS allowlist, which speaks for the message.
func (h Hit) Vouches() bool { return h.Type == DNSListThreat && h.Score < 0 }

// Explain says in a sentence what the message met. The hits of badwords, lists
// and limits say enough without an Explanation, which keeps their rows small.
func (h Hit) Explain() string {
	switch kind := h.Type.RuleKind(); {
	case h.Explanation != "":
		return h.Explanation
	case kind == EntryRules:
		return h.explainEntry()
	case kind == BadwordRules && h.Name != "":
		return fmt.Sprintf("Its %s meets the rule “%s”.", h.Place, h.Name)
	case kind == BadwordRules:
		return fmt.Sprintf("It has “%s” in its %s.", h.Rule, h.Place)
	case kind == LimitRules && h.RuleID == 0:
		return fmt.Sprintf("The %s %s is throttled: %s.", h.Place, h.Value, h.Rule)
	case kind == LimitRules:
		return fmt.Sprintf("It would take the %s %s over its limit of %s.", h.Place, h.Value, h.Rule)
	case h.Type == InputLimitThreat:
		return fmt.Sprintf("It cannot be read in full: %s.", h.Rule)
	case h.Type == FaultThreat:
		return "A fault kept mailkeep from judging it, so on_error decided. The daemon's log has the cause."
	}
	return fmt.Sprintf("It meets the %s %s.", h.Type.Label(), h.Rule)
}

func (h Hit) explainEntry() string {
	subject, whose := fmt.Sprintf("The %s, %s,", h.Place, h.Value), ""
	if strings.HasPrefix(h.Place, "link") {
		subject = fmt.Sprintf("It links to %s, which", h.Value)
	}
	if h.OnlyFor != "" {
		whose = " of " + h.OnlyFor
	} else if h.Feed != "" {
		whose = " from the feed " + h.Feed
	}
	if strings.EqualFold(h.Value, h.Rule) {
		return fmt.Sprintf("%s is on the blocklist%s.", subject, whose)
	}
	return fmt.Sprintf("%s falls under the blocklist entry %s%s.", subject, h.Rule, whose)
}

// RuleKind names a table whose rows every node keeps in memory.
type RuleKind string

// The kinds of rules.
const (
	BadwordRules  RuleKind = "badwords"
	EntryRules    RuleKind = "list_entries"
	LimitRules    RuleKind = "limits"
	ThrottleRules RuleKind = "throttles"
	PolicyRules   RuleKind = "policies"
	SignalRules   RuleKind = "signals"
	DNSListRules  RuleKind = "dns_lists"
	FeedRules     RuleKind = "feeds"
	// AllRules stands in the log of changes for more rules than are worth naming.
	AllRules RuleKind = "all"
)
