package rules

import (
	"slices"
	"time"
)

// Direction is a set of the ways that mail travels.
type Direction uint8

// The directions.
const (
	Incoming Direction = 1 << iota
	Internal
	Outgoing
)

// A Scope narrows a rule to some mail. The zero Scope is all mail.
type Scope struct {
	Directions Direction // zero stands for all
	OnlyFor    string    // an owner, as a View names them
}

// A View is a Set as it applies to one message at one moment.
type View struct {
	Set       *Set
	Now       time.Time
	Direction Direction // zero sees the rules of every direction
	// Owners are the mailboxes and domains whose mail it is, the most specific first.
	Owners []string
	// Shadow lets lookups return entries that have Shadow set.
	Shadow bool
}

func (v *View) travels(d Direction) bool { return d == 0 || v.Direction == 0 || d&v.Direction != 0 }

func (v *View) covers(s Scope) bool {
	return v.travels(s.Directions) && (s.OnlyFor == "" || slices.Contains(v.Owners, s.OnlyFor))
}

// An ownedRule is what an owner's word or entry needs to tell whether it is in force.
type ownedRule struct {
	id         int64
	expires    int64 // in Unix seconds; 0 is never
	directions Direction
	isWord     bool
	shadow     bool
}

func (l *layer) noteOwner(scope Scope, expires time.Time, rule ownedRule) {
	if scope.OnlyFor == "" {
		return
	}
	if l.owned == nil {
		l.owned = map[string][]ownedRule{}
	}
	rule.directions = scope.Directions
	if !expires.IsZero() {
		rule.expires = expires.Unix()
	}
	l.owned[scope.OnlyFor] = append(l.owned[scope.OnlyFor], rule)
}

// HasOwners reports whether any rule may be for one owner alone.
func (s *Set) HasOwners() bool { return len(s.base.owned)+len(s.overlay.owned) > 0 }

// HasRulesFor reports whether any rule in force is for that owner alone.
// Shadow rules count only if v.Shadow is set.
func (v View) HasRulesFor(owner string) bool {
	for _, l := range v.Set.layers() {
		for _, rule := range l.owned[owner] {
			replaced := l == v.Set.base && (rule.isWord && v.Set.hidesWord(rule.id) || !rule.isWord && v.Set.hidesEntry(rule.id))
			live := rule.expires == 0 || v.Now.Unix() < rule.expires
			if live && !replaced && v.travels(rule.directions) && (v.Shadow || !rule.shadow) {
				return true
			}
		}
	}
	return false
}
