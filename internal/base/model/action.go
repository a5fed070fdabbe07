package model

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
