// Package milter lets a [Filter] judge the mail that an MTA hands over by the
// milter protocol. It holds no policy.
//
// The MTA opens one connection for each SMTP session and reports every step of
// it. The [Server] gathers those steps into one [Transaction] a message, bounds
// what they may cost, and turns each [Verdict] into a well-formed reply.
package milter

import "net/netip"

// A Filter judges mail. Begin is called at MAIL FROM, from many goroutines at once.
type Filter interface {
	Begin(Envelope) Transaction
}

// A Transaction follows one message. Its methods are called from one
// goroutine, and the last call is either End or Abort, never both.
type Transaction interface {
	// Recipient answers one RCPT TO with Accept, Reject or Defer. The address
	// has the same form as [Envelope.From].
	Recipient(addr string) Verdict
	// End judges the whole message.
	End(Message) Verdict
	// Abort reports that End will not come: the client sent RSET or a new
	// MAIL FROM, or went away.
	Abort()
}

// A RefusalObserver is a Transaction that hears of the recipients that the MTA
// refuses itself, if [Options.ReportRefusals] is set. Recipient is not called for them.
type RefusalObserver interface {
	RecipientRefused(Refusal)
}

// A Refusal is the MTA's own answer to a RCPT TO.
type Refusal struct {
	Recipient string
	Status    string // the enhanced status code: "5.1.1" for an unknown user
	Reason    string // as the client was told
}

// A FaultObserver is a Filter that hears of each message that got [Options.OnError], once.
type FaultObserver interface {
	Faulted(Fault)
}

// A Fault is a message on which the Filter panicked.
type Fault struct {
	Envelope
	QueueID    string
	Recipients []string // all that got the Action
	Action     Action
}

// An Envelope is what the MTA knows at MAIL FROM.
type Envelope struct {
	ClientIP   netip.Addr // never IPv4-mapped; invalid when unknown
	ClientHost string
	Helo       string
	Login      string // the SASL user name, if the client signed in
	// From is the address as the MTA reads it, however the client spelled it:
	// no angle brackets, comments or route, and quotes only where the local
	// part needs them. It is empty for a bounce.
	From string
	// Local is true for mail from sendmail(1) or from Postfix itself. SMTP is never local, not even from loopback.
	Local bool
	// DaemonName is the MTA's {daemon_name}, which Postfix takes from milter_macro_daemon_name.
	DaemonName string
	// DeferredRecipients counts those that the Filter has deferred earlier in this SMTP session.
	DeferredRecipients int
}

// A Message is a mail that has arrived in full.
type Message struct {
	QueueID    string
	Recipients []string // the accepted ones
	// Raw holds the headers, a blank line and the body. It is valid only during End.
	Raw []byte
	// OverLimit names the limit that the message passed, if any. Raw then
	// holds only the headers that were within the limit.
	OverLimit string
	// ExactHeaders is true if the MTA has granted [Options.ExactHeaders], so
	// that Raw holds the headers byte for byte. Otherwise a space follows each colon.
	ExactHeaders bool
}

// An Action is what the MTA is told to do.
type Action int

// The actions.
const (
	Accept     Action = iota
	Quarantine        // accept into the hold queue
	Reject            // refuse with 550
	Defer             // refuse with 451, so that the sender tries again
)

// String returns the action's name in lower case.
func (a Action) String() string {
	switch a {
	case Accept:
		return "accept"
	case Quarantine:
		return "quarantine"
	case Reject:
		return "reject"
	case Defer:
		return "defer"
	}
	return "invalid"
}

// A Header is one header field.
type Header struct{ Name, Value string }

// A HeaderInstance is one of the headers in Message.Raw: the Index-th with
// that name in any case, counting from 1.
type HeaderInstance struct {
	Name  string
	Index int
}

// A Verdict is a Transaction's answer. The zero value accepts.
type Verdict struct {
	Action Action
	// Status is the subject and detail of the enhanced status code, "7.1" by
	// default. The class digit follows from Action. A Defer with "5.3", too
	// many recipients, is sent as 452.
	Status string
	// Text is the SMTP reply or the reason for quarantine. Any string will
	// do: it is sent as one bounded line of ASCII.
	Text string
	// RemoveHeaders names the headers to delete: every instance, in any
	// case, among those in Message.Raw.
	RemoveHeaders []string
	// AddHeaders are appended after the removal.
	AddHeaders []Header
	// RemoveInstances are single headers to delete.
	RemoveInstances []HeaderInstance
	// PrependHeaders go above all others, in this order, after the removal.
	PrependHeaders []Header
}
