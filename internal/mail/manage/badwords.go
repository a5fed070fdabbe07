package manage

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

const maxScore = 1000

// Severities returns the severities, from the least.
func Severities() []string {
	return []string{string(rules.Low), string(rules.Medium), string(rules.High), string(rules.Critical)}
}

// BadwordInput describes a badword, or the changes to one.
type BadwordInput struct {
	Word       input.Field[string]           `field:"word"`
	IsRegex    input.Field[bool]             `field:"is_regex"`
	WholeWord  input.Field[bool]             `field:"whole_word"`
	ThreatType input.Field[model.ThreatType] `field:"threat_type"`
	Severity   input.Field[string]           `field:"severity"`
	Score      input.Field[float64]          `field:"score"` // null: by severity again
	Category   input.Field[string]           `field:"category"`
	Shadow     input.Field[bool]             `field:"shadow"`
	Status     input.Field[bool]             `field:"status"`
	ExpiresAt  input.Field[time.Time]        `field:"expires_at"` // null: never
	Name       input.Field[string]           `field:"name"`
	Field      input.Field[string]           `field:"field"`
	Direction  input.Field[[]string]         `field:"direction"`
	OnlyFor    input.Field[string]           `field:"only_for"`
}

// Specs describes the fields, in the order of an export's columns. New ones go last.
func (BadwordInput) Specs() []input.Spec {
	return []input.Spec{
		{
			Name: "word", Label: "Word, phrase or pattern", Titles: []string{"badword", "badwords", "words", "pattern", "phrase"},
			Help: "A word matches in any letter case, also within other words. A pattern looks like /wire (transfer|payment)/i.",
		},
		{Name: "severity", Label: "Severity", Initial: []string{string(rules.Medium)}, Options: []input.Option{
			{Value: string(rules.Low), Label: "low, scores 1"},
			{Value: string(rules.Medium), Label: "medium, scores 3"},
			{Value: string(rules.High), Label: "high, scores 10"},
			{Value: string(rules.Critical), Label: "critical, scores 20"},
		}},
		{Name: "category", Label: "Category", Rare: true, Initial: []string{"general"}},
		{Name: "is_regex", Label: "It is a pattern", Rare: true, Titles: []string{"regex"}},
		{Name: "whole_word", Label: "Whole words only"},
		{Name: "score", Label: "Own score", Rare: true, Placeholder: "by severity", Help: "Without one, the severity gives the score."},
		shadowSpec(),
		statusSpec(),
		{Name: "threat_type", Label: "Looks at", Rare: true, Options: []input.Option{
			{Value: string(model.BadwordThreat), Label: "the text a reader sees"},
			{Value: string(model.CodeInjectionThreat), Label: "markup, as code injection"},
			{Value: string(model.HTMLInjectionThreat), Label: "markup, as HTML injection"},
		}},
		expirySpec(),
		{Name: "name", Label: "Name", Rare: true, Help: "Stands for the word or pattern wherever a hit is shown."},
		{
			Name: "field", Label: "Field", Initial: []string{model.TextField},
			Help: "text (all that a reader sees), subject, body, from, link (each whole URL), attachment (each file name) or header:NAME.",
		},
		directionSpec(),
		onlyForSpec(),
	}
}

// Badword returns the valid badword that in describes, without storing it.
func (in BadwordInput) Badword() (store.Badword, error) {
	return in.applyTo(blankBadword())
}

func blankBadword() store.Badword {
	return store.Badword{Field: model.TextField, ThreatType: model.BadwordThreat, Severity: string(rules.Medium), Category: "general", Status: true}
}

// AsWritten makes /…/flags a regex unless in says otherwise, as files and commands do.
func (in BadwordInput) AsWritten() BadwordInput {
	if !in.IsRegex.IsSet() && rules.IsRegexLiteral(strings.TrimSpace(in.Word.Value)) {
		in.IsRegex = input.Of(true)
	}
	return in
}

func (in BadwordInput) applyTo(b store.Badword) (store.Badword, error) {
	var problems input.Problems
	b.Word, b.IsRegex, b.WholeWord = in.Word.Or(b.Word), flag(in.IsRegex, b.IsRegex), flag(in.WholeWord, b.WholeWord)
	b.Shadow, b.Status = flag(in.Shadow, b.Shadow), flag(in.Status, b.Status)
	b.Category = cmp.Or(strings.TrimSpace(in.Category.Value), b.Category)
	if in.Score.Given {
		b.Score = in.Score.Pointer()
	}
	if in.ExpiresAt.Given {
		b.ExpiresAt = model.At(in.ExpiresAt.Value)
	}
	if trimmed := strings.TrimSpace(b.Word); trimmed == "" {
		return b, input.Invalid("word", "Word is required")
	} else if !bool(b.IsRegex) || rules.IsRegexLiteral(trimmed) {
		b.Word = trimmed // in a bare pattern, spaces count
	}
	b.Severity = input.OneOf(&problems, "severity", in.Severity.Or(b.Severity), Severities()...)
	b.ThreatType = input.OneOf(&problems, "threat_type", in.ThreatType.Or(b.ThreatType),
		model.BadwordThreat, model.CodeInjectionThreat, model.HTMLInjectionThreat)
	problems.MaxLength("category", b.Category, 100)
	problems.Line("name", in.Name, 100, &b.Name)
	if in.Field.Given {
		b.Field = parseField(&problems, in.Field.Value)
	}
	b.RuleScope = parseScope(&problems, in.Direction, in.OnlyFor, b.RuleScope)
	if b.Score != nil && (*b.Score < 0 || *b.Score > maxScore) {
		problems.Add("score", "score must be from 0 to %d", maxScore)
	}
	if err := liverules.Word(b).CheckDialect(); err != nil {
		problems.Add("word", "word is invalid: %v", err)
		return b, problems
	}
	b.Fingerprint = fingerprint(b)
	return b, problems.Err()
}

// fingerprint is the same for badwords that match the same text in the same mail.
// That of a word with no field and no scope must stay as databases already hold it.
func fingerprint(b store.Badword) string {
	word := liverules.Word(b)
	var identity []byte
	if b.Field != model.TextField || b.RuleScope != (store.RuleScope{}) {
		identity = fmt.Appendf(nil, "%q %d %q %d ", b.Field, b.Directions, b.OnlyFor, b.FeedID)
	}
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Append(identity, word.Markup, word.Key())))
}

func badwordTable() ruleTable[store.Badword] {
	return ruleTable[store.Badword]{
		object: "badword", kind: model.BadwordRules, keyField: "word", announce: announceBadwords, doubts: surroundings.badwordDoubts,
		fixed: func(b store.Badword) error {
			return refuseFeedRule("word", b.RuleScope, "put the feed in shadow, or import its file and edit that")
		},
		byID: func(ctx context.Context, stored store.RuleStore, id int64) (store.Badword, error) {
			return stored.Badword(ctx, id)
		},
		twin: func(ctx context.Context, tx *store.RuleTx, b store.Badword) (store.Badword, error) {
			return first(tx.Rules.BadwordsByFingerprint(ctx, []string{b.Fingerprint}))
		},
		save: func(ctx context.Context, tx *store.RuleTx, b *store.Badword, earlier store.Badword, now model.Time) (int64, error) {
			b.ID, b.RuleUse, b.CreatedAt, b.UpdatedAt = earlier.ID, earlier.RuleUse, cmp.Or(earlier.CreatedAt, now), now
			err := tx.SaveBadword(ctx, b)
			return b.ID, err
		},
	}
}

func announceBadwords(ctx context.Context, tx *store.RuleTx, now time.Time, words ...store.Badword) error {
	events := make([]event.Event, len(words))
	for i, b := range words {
		events[i] = event.Event{Name: event.BadwordAdded, CreatedAt: b.CreatedAt.Time, Data: b}
	}
	return event.Publish(ctx, tx.Store, now, events...)
}

// Badwords returns the operations on badwords.
func (s *Service) Badwords() Table[BadwordQuery, BadwordInput, store.Badword] {
	return Table[BadwordQuery, BadwordInput, store.Badword]{
		ruleTable: badwordTable(), service: s, blank: blankBadword(), apply: BadwordInput.applyTo, list: s.listBadwords,
	}
}

// RuleQuery holds the filters that badwords and list entries share.
type RuleQuery struct {
	input.Search
	Status    input.Field[bool]            `field:"status"`
	Sort      input.Field[string]          `field:"sort"`
	Shadow    input.Field[bool]            `field:"shadow"`
	Direction input.Field[model.Direction] `field:"direction"`
	OnlyFor   input.Field[string]          `field:"only_for"`
	FeedID    input.Field[int64]           `field:"feed_id"` // 0 for the operator's own rules
}

func (q RuleQuery) scope(problems *input.Problems) store.ScopeFilter {
	return store.ScopeFilter{
		Direction: parseDirectionFilter(problems, q.Direction), OnlyFor: parseOwner(problems, "only_for", q.OnlyFor.Value), FeedID: q.FeedID.Pointer(),
	}
}

func (q RuleQuery) mostHitFirst(problems *input.Problems) bool {
	return input.Choice(problems, "sort", q.Sort, "newest", "hits") == "hits"
}

// BadwordQuery filters a listing of badwords.
type BadwordQuery struct {
	RuleQuery
	Severity input.Field[string] `field:"severity"`
	Category input.Field[string] `field:"category"`
	Field    input.Field[string] `field:"field"`
}

func (s *Service) listBadwords(ctx context.Context, q BadwordQuery, page store.Page) (store.Listing[store.Badword], error) {
	var problems input.Problems
	filter := store.BadwordFilter{
		Search: q.Text(), Status: q.Status.Pointer(), Shadow: q.Shadow.Pointer(), Category: q.Category.Value,
		Severity: input.Choice(&problems, "severity", q.Severity, Severities()...), MostHitFirst: q.mostHitFirst(&problems),
		ScopeFilter: q.scope(&problems),
	}
	if q.Field.Value != "" {
		filter.Field = parseField(&problems, q.Field.Value)
	}
	if err := problems.Err(); err != nil {
		return store.Listing[store.Badword]{}, err
	}
	return s.DB.Rules.Badwords(ctx, filter, page)
}
