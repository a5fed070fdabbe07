package check

import (
	"context"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
	"github.com/mailkeep/mailkeep/rules"
)

// Badwords scores the words and patterns that a message has.
type Badwords struct{}

// Name implements Check.
func (Badwords) Name() string { return "badwords" }

// Stage implements Check.
func (Badwords) Stage() Stage { return Content }

// Run implements Check.
func (Badwords) Run(_ context.Context, m *Mail) Result {
	texts := make([]rules.Text, len(m.Message.Parts))
	for i, part := range m.Message.Parts {
		texts[i] = rules.Text{Place: part.Place, Content: part.Text, Markup: part.Markup}
	}
	for _, field := range m.Rules.Set.Fields() {
		texts = appendField(texts, m.Message, field)
	}
	found := m.Rules.Scan(texts, m.Config.Rules.PatternBudget)
	result := Result{Hits: make([]model.Hit, len(found.Hits)), TimedOut: found.TimedOut}
	for i, hit := range found.Hits {
		word := hit.Word
		result.Hits[i] = model.Hit{
			Type: model.ThreatType(word.Kind), RuleID: word.ID, Rule: word.Text, Name: word.Name, Severity: string(word.Severity),
			Place: hit.Place, Excerpt: hit.Excerpt, Shadow: word.Shadow, OnlyFor: word.Scope.OnlyFor, FeedID: word.Feed,
		}
		if !word.Shadow {
			result.Hits[i].Score = word.Score
		}
	}
	capPageRules(result.Hits)
	return result
}

// appendField adds the texts that words with a field look at. Each name, link
// and header is a text of its own, so that ^ and $ mean its ends.
func appendField(texts []rules.Text, message *mailtext.Message, field string) []rules.Text {
	add := func(place, content string) {
		texts = append(texts, rules.Text{Field: field, Place: place, Content: content})
	}
	addParts := func(from mailtext.Field) {
		for _, part := range message.Parts {
			if part.Field == from {
				texts = append(texts, rules.Text{Field: field, Place: part.Place, Content: part.Text, Markup: part.Markup})
			}
		}
	}
	switch field {
	case model.SubjectField:
		addParts(mailtext.SubjectField)
	case model.BodyField:
		addParts(mailtext.BodyField)
	case model.FromField:
		for _, value := range message.Headers("From") {
			add("From header", value)
		}
		for _, from := range message.From {
			add("From header", from.Name)
			add("From header", from.Addr)
		}
	case model.LinkField:
		for url := range message.URLs() {
			add("link in "+url.Place, url.Text)
			// A server takes /wp%2Dadmin for /wp-admin, and a browser shows it so.
			if decoded := mimetree.Unescape(url.Text, '%'); decoded != url.Text {
				add("link in "+url.Place, strings.ToValidUTF8(decoded, "\uFFFD"))
			}
		}
	case model.AttachmentField:
		for _, file := range message.FileNames {
			add(file.Place, file.Name)
		}
	default:
		name := strings.TrimPrefix(field, model.HeaderFieldPrefix)
		for _, value := range message.Headers(name) {
			add(name+" header", value)
		}
	}
	return texts
}
