// Package filter decides what becomes of each message: it weighs it against the
// rules, charges it to the limits, and has the outcome recorded.
package filter

import (
	"log/slog"
	"net/netip"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/events/event"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/ratelimit"
	"github.com/mailkeep/mailkeep/rules"
)

// The headers that mailkeep adds.
const (
	ScoreHeader = "X-Mailkeep-Score"
	SpamHeader  = "X-Spam-Flag"
	TraceHeader = "X-Mailkeep-Trace"
)

// Ledger records outcomes without making mail wait.
type Ledger interface {
	Threat(model.Threat)
	Send(model.Send)
	Event(event.Event)
	Count(model.Action)
	Timeout(rules.Word)
	Allowed(entryID int64)
}

// Filter is safe for concurrent use.
type Filter struct {
	Config  config.Config
	Rules   func() *liverules.Snapshot
	Limiter *ratelimit.Limiter
	Ledger  Ledger
	Inbox   Inbox
	Now     func() time.Time
	Log     *slog.Logger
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

// Envelope is what is known of a message before its recipients.
type Envelope struct {
	IP                netip.Addr
	Helo, Login, From string
}

// Message is the rest of it.
type Message struct {
	QueueID string
	Raw     []byte
	// OverLimit names the limit on input that the message passed, if it did.
	OverLimit string
}

// Header is a header to add.
type Header struct{ Name, Value string }

// Verdict is the answer to a recipient or a message.
type Verdict struct {
	Action model.Action
	// Status, such as "7.1" (RFC 3463), and Text are all that a refused sender sees.
	Status, Text  string
	RemoveHeaders []string
	AddHeaders    []Header
}

// Begin starts a message, which is judged by the rules of this moment.
func (f *Filter) Begin(envelope Envelope) *Transaction {
	envelope.Login = sendlimit.FoldLogin(envelope.Login)
	snapshot := f.Rules()
	t := &Transaction{filter: f, envelope: envelope, quotas: snapshot.Quotas, judge: NewJudge(f.Config, snapshot.Rules, f.Now())}
	t.judge.onAllow = t.noteAllow
	t.envelopeHits, t.trusted = t.judge.envelope(envelope.IP, envelope.From)
	return t
}

func (f *Filter) observing() bool { return f.Config.Mode == "observe" }

// isFeedbackAddress reports whether complaints arrive at an address.
func (f *Filter) isFeedbackAddress(address string) bool {
	local, domain := splitAddress(address)
	for _, pattern := range f.Config.Feedback.Addresses {
		wantLocal, wantDomain := splitAddress(pattern)
		if (wantLocal == "*" || wantLocal == local) && (wantDomain == "*" || wantDomain == domain) {
			return true
		}
	}
	return false
}

// isRoleAddress reports whether an address must stay reachable for everyone, as
// the postmaster must by RFC 5321 section 4.5.1.
func (f *Filter) isRoleAddress(address string) bool {
	local, _ := splitAddress(address)
	return local == "postmaster" || f.isFeedbackAddress(address)
}

func splitAddress(address string) (local, domain string) {
	address = strings.ToLower(address)
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return address, ""
	}
	if host, ok := rules.NormalizeHost(address[at+1:]); ok {
		return address[:at], host
	}
	return address[:at], address[at+1:]
}
