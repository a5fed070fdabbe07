package milter

import (
	"bytes"
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"net/textproto"
	"runtime/debug"
	"slices"
	"strings"

	gomilter "github.com/emersion/go-milter"
)

// A session turns the steps of one connection into calls of the Filter.
type session struct {
	gomilter.NoOpMilter // for Header and BodyChunk, which are never called: see conn.nextPacket

	server   *Server
	out      *replies
	actions  gomilter.OptAction   // what the MTA lets a verdict do
	protocol gomilter.OptProtocol // which steps it sends and which need no reply

	client        Envelope // the part that outlives a message
	clientAddress string   // as the MTA wrote it

	macros     macros
	inMessage  bool
	envelope   Envelope
	queueID    string      // Sendmail gives it at MAIL FROM, Postfix from DATA on
	atData     bool        // the client has said DATA, and the end of the message has not come
	tx         Transaction // nil once it has ended
	settled    Verdict     // the answer for a message whose tx ended early
	fault      *Fault      // set from a panic until the Filter is told of it
	recipients []string
	content    content
}

// acknowledge answers a step that has no verdict, if the MTA waits for an answer.
func (s *session) acknowledge(noReply gomilter.OptProtocol) {
	if s.protocol&noReply == 0 {
		s.out.add(byte(gomilter.ActContinue))
	}
}

// proceed is acknowledge for go-milter's handlers.
func (s *session) proceed(noReply gomilter.OptProtocol) (gomilter.Response, error) {
	s.acknowledge(noReply)
	return nil, nil
}

// reply answers a step with a packet that has no data.
func (s *session) reply(code gomilter.ActionCode) (gomilter.Response, error) {
	s.out.add(byte(code))
	return nil, nil
}

func (s *session) Connect(host, family string, port uint16, _ net.IP, _ *gomilter.Modifier) (gomilter.Response, error) {
	s.abandon()
	s.client = Envelope{ClientIP: s.clientIP(family), ClientHost: host, DaemonName: s.macros.daemonName}
	// Postfix invents this client for non_smtpd_milters.
	s.client.Local = !s.macros.overSMTP && host == "localhost" && port == 0 && s.client.ClientIP.IsLoopback()
	return s.proceed(gomilter.OptNoConnReply)
}

func (s *session) clientIP(family string) netip.Addr {
	if family != "tcp4" && family != "tcp6" {
		return netip.Addr{}
	}
	// Sendmail writes the address literal of RFC 5321 section 4.1.3.
	ip, err := netip.ParseAddr(strings.TrimPrefix(strings.ToLower(strings.Trim(s.clientAddress, "[]")), "ipv6:"))
	if err != nil && s.server.clientLog.allow() {
		s.server.opts.Log.Warn("cannot read the client's address; no rule or limit on addresses applies to its mail",
			"address", asciiLine(s.clientAddress))
	}
	return ip.Unmap().WithZone("")
}

// defineMacros takes the code of a step, and the macros for it.
func (s *session) defineMacros(data []byte) {
	step := gomilter.Code(data[0])
	s.macros = parseMacros(data[1:])
	if s.inMessage && step != gomilter.CodeMail {
		s.queueID = cmp.Or(s.macros.queueID, s.queueID)
		s.atData = s.atData || step == gomilter.CodeData
	}
}

// takeMacros returns the macros of this step, so that no later step inherits them.
func (s *session) takeMacros() macros {
	taken := s.macros
	s.macros = macros{}
	return taken
}

func (s *session) Helo(name string, _ *gomilter.Modifier) (gomilter.Response, error) {
	s.client.Helo = name
	return s.proceed(gomilter.OptNoHeloReply)
}

func (s *session) MailFrom(from string, _ *gomilter.Modifier) (gomilter.Response, error) {
	s.abandon()
	envelope, defined := s.client, s.takeMacros()
	envelope.From, envelope.Login = defined.sender(from), defined.login
	s.inMessage, s.envelope, s.queueID = true, envelope, defined.queueID
	if !s.guard(func() { s.tx = s.server.filter.Begin(envelope) }) || s.tx == nil {
		s.fail()
	}
	return s.reply(gomilter.ActContinue)
}

func (s *session) RcptTo(to string, _ *gomilter.Modifier) (gomilter.Response, error) {
	defined := s.takeMacros()
	if s.protocol&gomilter.OptRcptRej != 0 && isRefusalStatus(defined.errorStatus) {
		// The macro for the address holds the reason instead.
		s.reportRefusal(Refusal{Recipient: readAddress(to).String(), Status: defined.errorStatus, Reason: defined.address})
		return s.reply(gomilter.ActContinue)
	}
	addr, verdict := defined.recipient(to), s.settled
	if s.tx != nil && !s.guard(func() { verdict = s.tx.Recipient(addr) }) {
		verdict = s.fail()
	}
	if s.fault != nil {
		s.fault.Recipients = append(s.fault.Recipients, addr)
	}
	switch {
	case !verdict.refuses():
		s.recipients = append(s.recipients, addr)
	case s.client.Local:
		// Postfix takes a refused recipient of local mail for a configuration
		// error and retries for ever. Refusing the message bounces it.
		s.settle(verdict)
	default:
		if verdict.Action == Defer {
			s.client.DeferredRecipients++
		}
		return verdict.refusal(), nil
	}
	return s.reply(gomilter.ActContinue)
}

func (s *session) reportRefusal(refusal Refusal) {
	observer, ok := s.tx.(RefusalObserver)
	if ok && !s.guard(func() { observer.RecipientRefused(refusal) }) {
		s.fail()
	}
}

func (s *session) addHeader(data []byte) {
	name, rest, _ := bytes.Cut(data, []byte{0})
	value, _, _ := bytes.Cut(rest, []byte{0})
	s.content.addHeader(name, value, s.exactHeaders())
	s.acknowledge(gomilter.OptNoHeaderReply)
}

func (s *session) Headers(textproto.MIMEHeader, *gomilter.Modifier) (gomilter.Response, error) {
	return s.proceed(gomilter.OptNoEOHReply)
}

func (s *session) addBody(chunk []byte) {
	s.content.addBody(chunk)
	s.acknowledge(gomilter.OptNoBodyReply)
}

// Body is go-milter's name for the end of a message.
func (s *session) Body(m *gomilter.Modifier) (gomilter.Response, error) {
	defer s.abandon()
	s.atData = false
	if !s.client.Local { // local mail passes no proxy
		s.server.contentHidden.Store(false)
	}
	verdict := s.judge(s.queueID)
	s.reportFault()
	return s.answer(verdict, m)
}

func (s *session) Abort(*gomilter.Modifier) error {
	s.macros = macros{}
	s.abandon()
	return nil
}

func (s *session) judge(queueID string) Verdict {
	if s.tx == nil {
		return s.settled
	}
	raw, err := s.content.load()
	if err != nil {
		s.server.opts.Log.Error("cannot load a large message", "queue_id", queueID, "error", err)
		return Verdict{Action: Defer, Status: "3.0"}
	}
	message := Message{QueueID: queueID, Recipients: s.recipients, Raw: raw, OverLimit: s.content.overLimit, ExactHeaders: s.exactHeaders()}
	tx, verdict := s.tx, Verdict{}
	s.tx = nil
	if !s.guard(func() { verdict = tx.End(message) }, "queue_id", queueID) {
		return s.fail()
	}
	return verdict
}

// settle fixes the message's verdict, and tells the Filter that it will hear no more of it.
func (s *session) settle(verdict Verdict) {
	if s.tx != nil {
		s.guard(s.tx.Abort)
	}
	s.tx, s.settled = nil, verdict
}

// abandon forgets the current message, if there is one.
func (s *session) abandon() {
	askedForQueueID := s.actions&gomilter.OptSetSymList != 0
	if s.atData && askedForQueueID && s.queueID == "" && s.content.size == 0 {
		s.server.noteHiddenContent()
	}
	if s.settled.refuses() { // a message that would have passed has not arrived
		s.reportFault()
	}
	s.fault = nil
	s.settle(Verdict{})
	s.content.reset()
	s.inMessage, s.atData, s.queueID, s.recipients = false, false, "", nil
}

// guard runs a call into the Filter and reports whether it returned.
func (s *session) guard(call func(), logAttrs ...any) (ok bool) {
	defer func() {
		if cause := recover(); cause != nil {
			s.server.panics.Add(1)
			s.server.opts.Log.With(logAttrs...).Error("the filter panicked",
				"panic", fmt.Sprint(cause), "client_ip", s.client.ClientIP,
				"action", s.server.onError.Load().String(), "stack", string(debug.Stack()))
		}
	}()
	call()
	return true
}

// fail settles the message with Options.OnError.
func (s *session) fail() Verdict {
	// RFC 3463 section 3.4: X.3.0 is an undefined fault of the mail system.
	s.settle(Verdict{Action: *s.server.onError.Load(), Status: "3.0", Text: "The mail filter failed on this message"})
	s.fault = &Fault{Envelope: s.envelope, Recipients: slices.Clone(s.recipients), Action: s.settled.Action}
	return s.settled
}

func (s *session) reportFault() {
	fault := s.fault
	s.fault = nil
	if observer, ok := s.server.filter.(FaultObserver); ok && fault != nil && len(fault.Recipients) > 0 {
		fault.QueueID = s.queueID
		s.guard(func() { observer.Faulted(*fault) })
	}
}
