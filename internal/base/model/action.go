package model

import "slices"

// Action is what becomes of a message.
type Action string

// The actions.
const (
	Accept     Action = "accept"
	Tag        Action = "tag"
	Quarantine Action = "quarantine"
	Defer      Action = "defer"
	Reject     Action = "reject"
)

// Refuses reports whether the sender is told that the mail was not taken.
func (a Action) Refuses() bool { return a == Defer || a == Reject }

// Stricter reports whether a does more to stop a message than b.
func (a Action) Stricter(b Action) bool {
	order := []Action{Accept, Tag, Quarantine, Defer, Reject}
	return slices.Index(order, a) > slices.Index(order, b)
}
