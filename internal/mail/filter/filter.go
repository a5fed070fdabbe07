// Package filter decides what becomes of each message: it runs the checks and weighs
// their hits, charges it to the limits, and has the outcome recorded.
package filter

import (
	"context"
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/ratelimit"
	"github.com/mailkeep/mailkeep/rules"
)

// Recorder records outcomes without making mail wait.
type Recorder interface {
	Threat(model.Threat)
	Send(model.Send)
	Event(event.Event)
	Count(model.Action)
	Timeout(rules.Word)
	Allowed(entryID int64)
	Signalled(signalID int64)
}

// Filter is safe for concurrent use.
type Filter struct {
	Judge    *Judge
	Rules    func() *liverules.Snapshot
	Limiter  *ratelimit.Limiter
	Recorder Recorder
	Inbox    Inbox
	Now      func() time.Time
	Log      *slog.Logger
	// Held, if set, records each message that goes to the hold queue.
	Held func(model.Held)
	// Messages, if set, records every message.
	Messages func(model.Message)
	// Watch, if set, has the conduct of own senders judged.
	Watch *Watch
	// Node names this node, since each counts its local programs apart.
	Node string
	// Observe, if set, is told of each message before it is answered.
	Observe func(Summary)
}

// Summary is what became of one message, without anything that its sender wrote.
type Summary struct {
	Action    model.Action
	Threat    model.ThreatType // of the deciding hit, if there is one
	FromLogin bool
	Scanned   bool // false if it was refused before its content came
	ScanTime  time.Duration
	Timeouts  int // patterns that ran out of time
}

// Header is a header to add.
type Header struct{ Name, Value string }

// Verdict is the answer to a recipient or a message.
type Verdict struct {
	Action model.Action
	// Status, such as "7.1" (RFC 3463), and Text are all that a refused sender sees.
	Status, Text    string
	RemoveHeaders   []string
	AddHeaders      []Header
	RemoveInstances []HeaderInstance
	PrependHeaders  []Header
}

// Begin starts a message, which is judged by the rules of this moment.
func (f *Filter) Begin(ctx context.Context, envelope Envelope) *Transaction {
	return &Transaction{review: f.Judge.begin(ctx, f.Rules(), f.Now(), envelope), filter: f, ctx: ctx}
}
