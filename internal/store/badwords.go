package store

import "context"

// RuleUse tells how often a rule has hit.
type RuleUse struct {
	HitCount  int64 `db:"hit_count,readonly" json:"hit_count"`
	LastHitAt Time  `db:"last_hit_at,readonly" json:"last_hit_at"`
}

// Badword is a word, phrase or pattern that scores a message.
type Badword struct {
	ID int64 `db:"id,readonly" json:"id"`
	// Fingerprint is the same for words that match the same text.
	Fingerprint string     `db:"fingerprint" json:"-"`
	Word        string     `db:"word" json:"word"`
	IsRegex     Flag       `db:"is_regex" json:"is_regex"`
	WholeWord   Flag       `db:"whole_word" json:"whole_word"`
	ThreatType  ThreatType `db:"threat_type" json:"threat_type"`
	Severity    string     `db:"severity" json:"severity"`
	Score       *float64   `db:"score" json:"score"` // nil: by severity
	Category    string     `db:"category" json:"category"`
	Shadow      Flag       `db:"shadow" json:"shadow"`
	Status      Flag       `db:"status" json:"status"`
	ExpiresAt   Time       `db:"expires_at" json:"expires_at"`
	RuleUse
	Timeouts  int64 `db:"timeouts,readonly" json:"timeouts"`
	CreatedAt Time  `db:"created_at" json:"created_at"`
	UpdatedAt Time  `db:"updated_at" json:"updated_at"`
}

// BadwordFilter narrows a listing. Empty fields are left out.
type BadwordFilter struct {
	Search, Severity, Category string
	Status, Shadow             *bool
	MostHitFirst               bool
}

// Badwords lists badwords, newest first.
func (s *Store) Badwords(ctx context.Context, f BadwordFilter, page Page) (Listing[Badword], error) {
	w := s.where().contains(f.Search, "word", "category").equal("severity", f.Severity).equal("category", f.Category).
		flag("status", f.Status).flag("shadow", f.Shadow)
	return list[Badword](ctx, s, "badwords", w, ruleOrder(f.MostHitFirst), page)
}

func ruleOrder(mostHitFirst bool) string {
	if mostHitFirst {
		return "hit_count DESC, " + newestFirst
	}
	return newestFirst
}

// Badword returns one badword.
func (s *Store) Badword(ctx context.Context, id int64) (Badword, error) {
	return byID[Badword](ctx, s, "badwords", id)
}

// BadwordsByID returns those of the badwords that exist.
func (s *Store) BadwordsByID(ctx context.Context, ids []int64) ([]Badword, error) {
	return byKeys[Badword](ctx, s, "badwords", "id", ids)
}

// BadwordsByFingerprint returns those of the badwords that exist.
func (s *Store) BadwordsByFingerprint(ctx context.Context, fingerprints []string) ([]Badword, error) {
	return byKeys[Badword](ctx, s, "badwords", "fingerprint", fingerprints)
}

// EachBadword streams all badwords, oldest first.
func (s *Store) EachBadword(ctx context.Context, visit func(Badword) error) error {
	return inBatches(ctx, s, "badwords", s.where(), func(b Badword) int64 { return b.ID }, visit)
}

// SaveBadword adds or updates a badword.
func (r *RuleTx) SaveBadword(ctx context.Context, b *Badword) error {
	return r.saveRule(ctx, BadwordRules, &b.ID, b)
}

// AddBadwords adds many new badwords.
func (r *RuleTx) AddBadwords(ctx context.Context, words []Badword) error {
	return addRules(ctx, r, BadwordRules, words)
}
