package backtest

import (
	"cmp"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Totals sums up results. The zero value is ready to use.
type Totals struct {
	Messages   int `json:"messages"` // that were judged
	Hit        int `json:"hit"`      // by any rule
	Accept     int `json:"accept"`
	Tag        int `json:"tag"`
	Quarantine int `json:"quarantine"`
	Reject     int `json:"reject"`
	TimedOut   int `json:"timed_out"` // messages on which a pattern was given up
	Unreadable int `json:"unreadable"`

	rules map[ruleKey]*RuleTotal
}

type ruleKey struct {
	kind model.ThreatType
	id   int64
	text string
}

// A RuleTotal counts the messages that one rule hit.
type RuleTotal struct {
	Type     model.ThreatType `json:"type"`
	RuleID   int64            `json:"rule_id"`
	Rule     string           `json:"rule"`
	Shadow   bool             `json:"shadow"`
	Messages int              `json:"messages"`
	Rejected int              `json:"rejected"` // how many of those, for whatever reason
}

// Add counts one result.
func (t *Totals) Add(r Result) {
	if r.Err != nil {
		t.Unreadable++
		return
	}
	t.Messages++
	switch r.Action {
	case model.Reject:
		t.Reject++
	case model.Quarantine:
		t.Quarantine++
	case model.Tag:
		t.Tag++
	default:
		t.Accept++
	}
	if len(r.TimedOut) > 0 {
		t.TimedOut++
	}
	if len(r.Hits) > 0 {
		t.Hit++
		t.addHits(r)
	}
}

func (t *Totals) addHits(r Result) {
	if t.rules == nil {
		t.rules = map[ruleKey]*RuleTotal{}
	}
	counted := map[ruleKey]bool{} // a list entry can hit several places of a message
	for _, hit := range r.Hits {
		key := ruleKey{hit.Type, hit.RuleID, hit.Rule}
		if counted[key] {
			continue
		}
		counted[key] = true
		if t.rules[key] == nil {
			t.rules[key] = &RuleTotal{Type: hit.Type, RuleID: hit.RuleID, Rule: hit.Rule, Shadow: hit.Shadow}
		}
		if t.rules[key].Messages++; r.Action == model.Reject {
			t.rules[key].Rejected++
		}
	}
}

// Rules returns the rules that hit, from the one that hit most.
func (t *Totals) Rules() []RuleTotal {
	list := make([]RuleTotal, 0, len(t.rules))
	for _, rule := range t.rules {
		list = append(list, *rule)
	}
	slices.SortFunc(list, func(a, b RuleTotal) int {
		return cmp.Or(cmp.Compare(b.Messages, a.Messages), cmp.Compare(a.Type, b.Type),
			cmp.Compare(a.RuleID, b.RuleID), cmp.Compare(a.Rule, b.Rule))
	})
	return list
}
