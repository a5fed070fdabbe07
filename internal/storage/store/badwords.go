package store

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// RuleScope says whose mail a badword or list entry judges, and where the rule comes
// from. It is part of the rule's identity. The zero value is all mail, and no feed.
type RuleScope struct {
	Directions model.Directions `db:"directions" json:"direction"`
	OnlyFor    string           `db:"only_for" json:"only_for"`
	FeedID     int64            `db:"feed_id" json:"feed_id"`
}

// ScopeFilter narrows a listing of rules. Empty fields are left out.
type ScopeFilter struct {
	Direction model.Direction // rules for all directions have it too
	OnlyFor   string
	FeedID    *int64
}

func (w *where) scope(f ScopeFilter) *where {
	if f.FeedID != nil {
		w.add("feed_id = ?", *f.FeedID)
	}
	return w.direction(f.Direction).equal("only_for", f.OnlyFor)
}

// direction requires a rule that applies to a direction, unless that is empty.
func (w *where) direction(d model.Direction) *where {
	if d == "" {
		return w
	}
	return w.add("(directions = 0 OR (directions & ?) <> 0)", model.DirectionsOf(d))
}

// Badword is a word, phrase or pattern that scores a message.
type Badword struct {
	ID int64 `db:"id,readonly" json:"id"`
	// Fingerprint is the same for words that match the same text, and have the same field and scope.
	Fingerprint string           `db:"fingerprint" json:"-"`
	Word        string           `db:"word" json:"word"`
	IsRegex     model.Flag       `db:"is_regex" json:"is_regex"`
	WholeWord   model.Flag       `db:"whole_word" json:"whole_word"`
	ThreatType  model.ThreatType `db:"threat_type" json:"threat_type"`
	Severity    string           `db:"severity" json:"severity"`
	Score       *float64         `db:"score" json:"score"` // nil: by severity
	Category    string           `db:"category" json:"category"`
	Shadow      model.Flag       `db:"shadow" json:"shadow"`
	Status      model.Flag       `db:"status" json:"status"`
	ExpiresAt   model.Time       `db:"expires_at" json:"expires_at"`
	Name        string           `db:"name" json:"name"`
	Field       string           `db:"field" json:"field"` // where in a message it looks
	RuleScope
	model.RuleUse
	Timeouts  int64      `db:"timeouts,readonly" json:"timeouts"`
	CreatedAt model.Time `db:"created_at" json:"created_at"`
	UpdatedAt model.Time `db:"updated_at" json:"updated_at"`
}

// BadwordFilter narrows a listing. Empty fields are left out.
type BadwordFilter struct {
	ScopeFilter
	Search, Severity, Category, Field string
	Status, Shadow                    *bool
	MostHitFirst                      bool
}

// Badwords lists badwords, newest first.
func (s RuleStore) Badwords(ctx context.Context, f BadwordFilter, page Page) (Listing[Badword], error) {
	w := s.where().contains(f.Search, "word", "name", "category", "only_for").equal("severity", f.Severity).equal("category", f.Category).
		flag("status", f.Status).flag("shadow", f.Shadow).equal("field", f.Field).scope(f.ScopeFilter)
	return list[Badword](ctx, s, "badwords", w, ruleOrder(f.MostHitFirst), page)
}

func ruleOrder(mostHitFirst bool) string {
	if mostHitFirst {
		return "hit_count DESC, " + newestFirst
	}
	return newestFirst
}

// Badword returns one badword.
func (s RuleStore) Badword(ctx context.Context, id int64) (Badword, error) {
	return byID[Badword](ctx, s, "badwords", id)
}

// BadwordsByID returns those of the badwords that exist.
func (s RuleStore) BadwordsByID(ctx context.Context, ids []int64) ([]Badword, error) {
	return byKeys[Badword](ctx, s, "badwords", "id", ids)
}

// BadwordsByFingerprint returns those of the badwords that exist.
func (s RuleStore) BadwordsByFingerprint(ctx context.Context, fingerprints []string) ([]Badword, error) {
	return byKeys[Badword](ctx, s, "badwords", "fingerprint", fingerprints)
}

// EachBadword streams all badwords, oldest first.
func (s RuleStore) EachBadword(ctx context.Context, visit func(Badword) error) error {
	return inBatches(ctx, s, "badwords", s.where(), func(b Badword) int64 { return b.ID }, visit)
}

// EachOwnBadword is EachBadword without those of feeds.
func (s RuleStore) EachOwnBadword(ctx context.Context, visit func(Badword) error) error {
	return inBatches(ctx, s, "badwords", s.where().add("feed_id = 0"), func(b Badword) int64 { return b.ID }, visit)
}

// SaveBadword adds or updates a badword.
func (r *RuleTx) SaveBadword(ctx context.Context, b *Badword) error {
	return r.saveRule(ctx, model.BadwordRules, &b.ID, b)
}

// AddBadwords adds many new badwords, and returns their ids.
func (r *RuleTx) AddBadwords(ctx context.Context, words []Badword) ([]int64, error) {
	return addRules(ctx, r, model.BadwordRules, words)
}
