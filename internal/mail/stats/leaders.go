package stats

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// leaderSample bounds the work of Leaders, however long the threat log is.
const leaderSample = 5000

// Leaders are the rules and senders that stand most often in the threat log.
type Leaders struct {
	Rules   []Ranked[RuleName]
	Senders []Ranked[string]
	// Sample is how many of the newest threats were counted, or 0 if all were.
	Sample int
}

// RuleName tells one rule from the others.
type RuleName struct {
	Type model.ThreatType
	ID   int64
	Text string
}

// Ranked is a value and the number of messages in which it stood.
type Ranked[T any] struct {
	Value T
	Count int64
}

// Leaders returns the first few rules and senders since a time.
func (s *Service) Leaders(ctx context.Context, since time.Time, few int) (Leaders, error) {
	threats, err := s.Threats.Recent(ctx, model.At(since), leaderSample)
	if err != nil {
		return Leaders{}, err
	}
	byRule, bySender := map[RuleName]int64{}, map[string]int64{}
	for _, threat := range threats {
		if sender := cmp.Or(threat.Sender, threat.HeaderFrom); sender != "" {
			bySender[strings.ToLower(sender)]++
		}
		counted := map[RuleName]bool{}
		for _, hit := range threat.Hits {
			if rule := (RuleName{hit.Type, hit.RuleID, cmp.Or(hit.Name, hit.Rule)}); !counted[rule] {
				counted[rule] = true
				byRule[rule]++
			}
		}
	}
	leaders := Leaders{
		Rules:   rank(byRule, few, func(a, b RuleName) int { return cmp.Or(cmp.Compare(b.ID, a.ID), cmp.Compare(a.Text, b.Text)) }),
		Senders: rank(bySender, few, strings.Compare),
	}
	if len(threats) == leaderSample {
		leaders.Sample = leaderSample
	}
	return leaders, nil
}

func rank[T comparable](counts map[T]int64, few int, breakTie func(a, b T) int) []Ranked[T] {
	values := slices.SortedFunc(maps.Keys(counts), func(a, b T) int { return cmp.Or(cmp.Compare(counts[b], counts[a]), breakTie(a, b)) })
	ranked := make([]Ranked[T], min(few, len(values)))
	for i := range ranked {
		ranked[i] = Ranked[T]{values[i], counts[values[i]]}
	}
	return ranked
}

// HasSeenMail reports whether any message was ever judged.
func (s *Service) HasSeenMail(ctx context.Context) (bool, error) {
	return s.Hourly.HasSeenMail(ctx)
}
