package model

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// Direction says whose mail a message is.
type Direction string

// The directions.
const (
	Incoming Direction = "incoming" // not from an own sender
	Internal Direction = "internal" // from an own sender, to the site's domains alone
	Outgoing Direction = "outgoing" // any other from an own sender
)

// AllDirections returns the directions, in the order of their bits in Directions.
func AllDirections() []Direction { return []Direction{Incoming, Internal, Outgoing} }

// Directions is the set of directions that a rule applies to. The zero value is all of them,
// and is the only way to say so, since the set is part of a rule's identity.
type Directions uint8

// DirectionsOf returns the set of some directions. None stands for all.
func DirectionsOf(directions ...Direction) (set Directions) {
	for bit, direction := range AllDirections() {
		if slices.Contains(directions, direction) {
			set |= 1 << bit
		}
	}
	if all := Directions(1<<len(AllDirections()) - 1); set == all {
		return 0
	}
	return set
}

// ParseDirections reads names in any letter case. None, or "all", stands for all.
func ParseDirections(names []string) (Directions, error) {
	var directions []Direction
	for _, name := range names {
		switch direction := Direction(strings.ToLower(strings.TrimSpace(name))); {
		case direction == "all":
			directions = AllDirections()
		case slices.Contains(AllDirections(), direction):
			directions = append(directions, direction)
		case direction != "":
			return 0, fmt.Errorf("direction must be incoming, internal, outgoing or a list of them, not %.40q", name)
		}
	}
	return DirectionsOf(directions...), nil
}

// Has reports whether the set holds a direction.
func (s Directions) Has(d Direction) bool { return s == 0 || s&DirectionsOf(d) != 0 }

// Names lists the directions in the set.
func (s Directions) Names() (names []string) {
	for _, direction := range AllDirections() {
		if s.Has(direction) {
			names = append(names, string(direction))
		}
	}
	return names
}

func (s Directions) String() string { return strings.Join(s.Names(), ", ") }

// MarshalJSON implements json.Marshaler.
func (s Directions) MarshalJSON() ([]byte, error) { return json.Marshal(s.Names()) }

// UnmarshalJSON implements json.Unmarshaler.
func (s *Directions) UnmarshalJSON(data []byte) (err error) {
	var names []string
	if err := json.Unmarshal(data, &names); err != nil {
		return err
	}
	*s, err = ParseDirections(names)
	return err
}
