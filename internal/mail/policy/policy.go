// Package policy works out the settings that hold for one message and one recipient:
// the configuration's, under the overrides of the operator's policies.
package policy

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/rules"
)

// Any is the match that covers every recipient, login or sender.
const Any = "*"

// Table is an immutable index of the policies that are turned on. The zero Table has none.
type Table struct {
	byMatch map[match][]*model.Policy // those with the fewest directions first
	byID    map[int64]*model.Policy
	// lifters counts the senders' policies that could lift a block, by whether they need proof.
	lifters map[model.Flag]int
	parties map[model.Party]int
}

type match struct {
	party model.Party
	name  string
}

func matchOf(p *model.Policy) match {
	if p.AppliesTo == model.LoginParty || !strings.Contains(p.Match, "@") {
		return match{p.AppliesTo, p.Match}
	}
	tagged, _ := rules.Mailbox(p.Match, "+")
	return match{p.AppliesTo, tagged}
}

// With returns a table in which the changed policies replace those with their ids.
func (t Table) With(changed []model.Policy, removed []int64) Table {
	if len(changed)+len(removed) == 0 {
		return t
	}
	t = Table{byMatch: clone(t.byMatch), byID: clone(t.byID), lifters: clone(t.lifters), parties: clone(t.parties)}
	for _, id := range removed {
		t.remove(id)
	}
	for _, p := range changed {
		t.remove(p.ID)
		t.add(&p)
	}
	return t
}

func clone[K comparable, V any](m map[K]V) map[K]V {
	if m == nil {
		return map[K]V{}
	}
	return maps.Clone(m)
}

func (t Table) add(p *model.Policy) {
	breadth := func(p *model.Policy) int { return bits.OnesCount8(uint8(cmp.Or(p.Directions, 0xff))) }
	key := matchOf(p)
	t.byID[p.ID], t.byMatch[key] = p, append(slices.Clip(t.byMatch[key]), p)
	slices.SortFunc(t.byMatch[key], func(a, b *model.Policy) int {
		return cmp.Or(cmp.Compare(breadth(a), breadth(b)), cmp.Compare(a.ID, b.ID))
	})
	t.count(p, 1)
}

func (t Table) remove(id int64) {
	p := t.byID[id]
	if p == nil {
		return
	}
	key := matchOf(p)
	t.byMatch[key] = slices.DeleteFunc(slices.Clone(t.byMatch[key]), func(other *model.Policy) bool { return other == p })
	delete(t.byID, id)
	t.count(p, -1)
}

func (t Table) count(p *model.Policy, change int) {
	t.parties[p.AppliesTo] += change
	lifts := p.Lists != nil && !bool(*p.Lists) || p.Mode != nil && *p.Mode == model.Observe
	if lifts && p.AppliesTo == model.SenderParty {
		t.lifters[p.Proven] += change
	}
}

// Has reports whether any policy is about a party.
func (t Table) Has(party model.Party) bool { return t.parties[party] > 0 }

// SenderMayLift reports whether a sender's policy might yet lift a block. Whose policy holds is
// known only at the end of the message, from its From header. provable says whether that can be proven.
func (t Table) SenderMayLift(provable bool) bool {
	return t.lifters[false] > 0 || provable && t.lifters[true] > 0
}

// Subject is one party of a message.
type Subject struct {
	Party model.Party
	Names site.Names
	// Proven is for a sender: aligned SPF or DKIM has proven its domain.
	Proven bool
}

// Apply lays a subject's policies over what was resolved so far. The order of subjects does not matter.
func (t Table) Apply(r Resolved, subject Subject, direction model.Direction) Resolved {
	if !t.Has(subject.Party) || subject.Party == model.LoginParty && subject.Names.Canonical() == "" {
		return r
	}
	apply := func(name string, level specificity) {
		for _, p := range t.byMatch[match{subject.Party, name}] {
			lacksProof := subject.Party == model.SenderParty && bool(p.Proven) && !subject.Proven
			if p.Directions.Has(direction) && !lacksProof {
				r.override(p, level)
			}
		}
	}
	for _, spelling := range subject.Names.Spellings {
		apply(spelling, byName)
	}
	for domain := range site.Parents(subject.Names.Domain) {
		apply(domain, byDomain)
	}
	apply(Any, byAny)
	return r
}
