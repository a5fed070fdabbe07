package liverules

import (
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// The values of an entry's applies_to.
const (
	SenderRole    = "sender"
	RecipientRole = "recipient"
	LinkRole      = "link"
)

// Word returns a stored badword as the matcher takes it.
func Word(b store.Badword) rules.Word {
	word := rules.Word{
		ID: b.ID, Text: b.Word, Regex: bool(b.IsRegex), WholeWord: bool(b.WholeWord), Shadow: bool(b.Shadow),
		Kind: string(b.ThreatType), Markup: b.ThreatType != model.BadwordThreat, Severity: rules.Severity(b.Severity),
		Expires: b.ExpiresAt.Time, Name: b.Name, Scope: scope(b.RuleScope), Feed: b.FeedID,
	}
	if b.Field != model.TextField {
		word.Field = b.Field
	}
	if word.Score = word.Severity.Score(); b.Score != nil {
		word.Score = *b.Score
	}
	return word
}

// Entry returns a stored list entry as the matcher takes it.
func Entry(e store.Entry) rules.Entry {
	converted := rules.Entry{
		ID: e.ID, Allow: e.List == store.Allowlist, Type: rules.EntryType(e.Type), Value: e.Canonical,
		Trusted: bool(e.Trusted), Expires: e.ExpiresAt.Time, Shadow: bool(e.Shadow), Scope: scope(e.RuleScope), Feed: e.FeedID,
	}
	for _, role := range e.AppliesTo {
		switch role {
		case SenderRole:
			converted.AppliesTo |= rules.Sender
		case RecipientRole:
			converted.AppliesTo |= rules.Recipient
		case LinkRole:
			converted.AppliesTo |= rules.Link
		}
	}
	return converted
}

func scope(s store.RuleScope) rules.Scope {
	return rules.Scope{Directions: rules.Direction(s.Directions), OnlyFor: s.OnlyFor}
}
