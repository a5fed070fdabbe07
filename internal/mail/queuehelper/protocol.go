// Package queuehelper is the only part of mailkeep that runs as root, and its client.
// It finds, shows, holds, releases and deletes mail in Postfix's queue, and takes
// nothing from its socket but a verb, queue ids and numbers.
//
// A connection carries one request and one reply, each a JSON object.
package queuehelper

import (
	"fmt"
	"regexp"
	"slices"
)

// Verb is what a request asks for.
type Verb string

// The verbs. Show, Release and Delete reach only mail that is on hold.
const (
	Find    Verb = "find"
	Show    Verb = "show"
	Hold    Verb = "hold"
	Release Verb = "release"
	Delete  Verb = "delete"
)

const (
	// HoldQueue is Postfix's name for where held mail waits.
	HoldQueue = "hold"
	// MaxContent is how many bytes of a message Show gives.
	MaxContent = 1 << 20

	maxMessages    = 50_000 // in one request
	maxRequestSize = maxMessages * 100
)

// Message names one message. Postfix reuses queue ids, so every verb but Find
// takes Arrival and Size as Find gave them, and leaves any other message alone.
type Message struct {
	ID      string `json:"id"`
	Arrival int64  `json:"arrival"` // in Unix seconds
	Size    int64  `json:"size"`
}

// State is where a message is.
type State struct {
	Message
	Queue string `json:"queue"`
}

type request struct {
	Verb     Verb      `json:"verb"`
	Messages []Message `json:"messages"`
}

// Reply answers a request. Done may be set beside an Error.
type Reply struct {
	// Found holds the messages that have the ids, after the request was carried out.
	Found map[string]State `json:"found,omitempty"`
	// Done holds the ids of the messages that this request held, released or deleted.
	Done      []string `json:"done,omitempty"`
	Content   []byte   `json:"content,omitempty"`
	Truncated bool     `json:"truncated,omitempty"`
	Error     string   `json:"error,omitempty"`
}

// Postfix's shortest id has six characters, which rules out postsuper's "ALL".
var queueID = regexp.MustCompile(`^[0-9A-Za-z]{6,32}$`)

// IsID reports whether text is a queue id, and so safe in a command.
func IsID(text string) bool { return queueID.MatchString(text) }

func (r request) check() error {
	switch {
	case !slices.Contains([]Verb{Find, Show, Hold, Release, Delete}, r.Verb):
		return fmt.Errorf("%.40q is no verb", r.Verb)
	case len(r.Messages) == 0 || len(r.Messages) > maxMessages:
		return fmt.Errorf("a request names 1 to %d messages, not %d", maxMessages, len(r.Messages))
	case r.Verb == Show && len(r.Messages) > 1:
		return fmt.Errorf("show takes one message, not %d", len(r.Messages))
	}
	for _, m := range r.Messages {
		if !IsID(m.ID) {
			return fmt.Errorf("%.40q is no queue id", m.ID)
		}
	}
	return nil
}
