package model

import (
	"cmp"
	"time"
)

// Sender names one own sender.
type Sender struct {
	Key   string `json:"key"`
	Value string `json:"value"` // the login, the uid or the address
}

// The keys of own senders. They are keys of limits too.
const (
	LoginKey   = "login"
	ProgramKey = "program"
	IPKey      = "ip"
)

// SenderOf returns the own sender of a message: its login, or else its program, or else its client.
func SenderOf(login, program, client string) Sender {
	switch {
	case login != "":
		return Sender{LoginKey, login}
	case program != "":
		return Sender{ProgramKey, program}
	}
	return Sender{IPKey, client}
}

// IsKnown is false for nobody, and for the program unknown, which is all programs together.
func (s Sender) IsKnown() bool { return s.Value != "" && s != Sender{ProgramKey, UnknownProgram} }

// String names the sender as a sentence would, after "the".
func (s Sender) String() string {
	switch s.Key {
	case ProgramKey:
		return "program with uid " + s.Value
	case IPKey:
		return "client " + s.Value
	}
	return s.Key + " " + s.Value
}

// ThrottleAction is how far a throttle goes.
type ThrottleAction string

// The actions of a throttle.
const (
	// Slow lets a few messages an hour pass, or none.
	Slow ThrottleAction = "throttle"
	// Suspend stops all mail, even what is in Postfix's queue already.
	Suspend ThrottleAction = "suspend"
)

// The causes of a throttle, besides the name of a signal.
const (
	ByComplaints = "complaints"
	ByOperator   = "operator"
)

// Throttle slows or stops an own sender. A sender has at most one for each
// cause, and the strictest of those that have not expired holds.
type Throttle struct {
	ID         int64          `db:"id,readonly" json:"id"`
	Key        string         `db:"sender_key" json:"key"`
	Value      string         `db:"sender_value" json:"value"`
	Login      string         `db:"login" json:"login"` // Value, if that is a login
	Action     ThrottleAction `db:"-" json:"action"`    // Suspended, in a word
	PerHour    int            `db:"per_hour" json:"per_hour"`
	Suspended  Flag           `db:"suspended" json:"suspended"`
	Cause      string         `db:"cause" json:"cause"`
	Reason     string         `db:"reason" json:"reason"`
	Complaints List[int64]    `db:"complaints" json:"complaints"` // ids of abuse records
	ExpiresAt  Time           `db:"expires_at" json:"expires_at"` // zero if it lasts until a release
	CreatedAt  Time           `db:"created_at" json:"created_at"`
}

// Completed fills in the fields that follow from others. A throttle from the
// first release's copy of the rules has a login, and no key, value or cause.
func (t Throttle) Completed() Throttle {
	t.Key, t.Value, t.Cause = cmp.Or(t.Key, LoginKey), cmp.Or(t.Value, t.Login), cmp.Or(t.Cause, ByComplaints)
	if t.Key == LoginKey {
		t.Login = t.Value
	}
	if t.Action = Slow; t.Suspended {
		t.Action = Suspend
	}
	return t
}

// Sender returns whom the throttle holds.
func (t Throttle) Sender() Sender { return Sender{t.Key, t.Value} }

// InForce reports whether the throttle has not expired.
func (t Throttle) InForce(now time.Time) bool {
	return t.ExpiresAt.IsZero() || now.Before(t.ExpiresAt.Time)
}

// Stricter reports whether t lets less mail pass than other.
func (t Throttle) Stricter(other Throttle) bool {
	return !bool(other.Suspended) && (bool(t.Suspended) || t.PerHour < other.PerHour)
}

// Outlasts reports whether t ends later than other.
func (t Throttle) Outlasts(other Throttle) bool {
	return !other.ExpiresAt.IsZero() && t.InForce(other.ExpiresAt.Time)
}
