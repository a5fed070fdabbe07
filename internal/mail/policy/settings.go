package policy

import (
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Settings is all that a policy can override.
type Settings struct {
	Mode  string
	Score config.Score
	Lists model.Flag // whether list entries block
}

// Observes reports whether verdicts are only logged.
func (s Settings) Observes() bool { return s.Mode == model.Observe }

// Action returns what a score leads to.
func (s Settings) Action(score float64) model.Action {
	reaches := func(threshold float64) bool { return threshold > 0 && score >= threshold }
	switch {
	case reaches(s.Score.Reject):
		return model.Reject
	case reaches(s.Score.Quarantine):
		return model.Quarantine
	case reaches(s.Score.Tag):
		return model.Tag
	}
	return model.Accept
}

// Resolved is Settings, and the policy that each of them comes from.
type Resolved struct {
	Settings
	sources [fields]source
}

const fields = 5

type source struct {
	policyID int64
	rank     int // 0 for the configuration
}

type specificity int

const (
	byAny specificity = iota + 1
	byDomain
	byName
)

// rank orders policies by how specific they are, and then by their party.
func rank(party model.Party, level specificity) int {
	weakestFirst := []model.Party{model.SenderParty, model.LoginParty, model.RecipientParty}
	return int(level)*len(weakestFirst) + slices.Index(weakestFirst, party)
}

// Defaults returns the settings of mail that no policy covers.
func Defaults(cfg config.Config) Resolved {
	return Resolved{Settings: Settings{Mode: cfg.Mode, Score: cfg.Score, Lists: true}}
}

func (r *Resolved) override(p *model.Policy, level specificity) {
	from := source{policyID: p.ID, rank: rank(p.AppliesTo, level)}
	set(&r.Mode, p.Mode, &r.sources[0], from)
	set(&r.Score.Tag, p.ScoreTag, &r.sources[1], from)
	set(&r.Score.Quarantine, p.ScoreQuarantine, &r.sources[2], from)
	set(&r.Score.Reject, p.ScoreReject, &r.sources[3], from)
	set(&r.Lists, p.Lists, &r.sources[4], from)
}

func set[T any](setting, value *T, current *source, from source) {
	if value != nil && from.rank > current.rank {
		*setting, *current = *value, from
	}
}

// Policies returns the ids of the policies that the settings come from.
func (r Resolved) Policies() (ids []int64) {
	for _, s := range r.sources {
		if s.rank > 0 && !slices.Contains(ids, s.policyID) {
			ids = append(ids, s.policyID)
		}
	}
	return ids
}

// Alike reports whether two recipients end up with the same settings, whichever sender's policy joins them.
func (t Table) Alike(a, b Resolved) bool {
	if a.Settings != b.Settings || !t.Has(model.SenderParty) {
		return a.Settings == b.Settings
	}
	for _, level := range [...]specificity{byAny, byDomain, byName} {
		sender := rank(model.SenderParty, level)
		for i := range fields {
			if a.sources[i].rank > sender != (b.sources[i].rank > sender) {
				return false
			}
		}
	}
	return true
}
