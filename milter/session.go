package milter

import (
	"fmt"
	"net"
	"net/netip"
	"net/textproto"
	"runtime/debug"

	gomilter "github.com/emersion/go-milter"
)

// A session turns the steps of one connection into calls of the Filter.
type session struct {
	server   *Server
	out      *replies
	actions  gomilter.OptAction   // what the MTA lets a verdict do
	protocol gomilter.OptProtocol // which steps it sends and which need no reply

	client Envelope // the part that outlives a message

	macros     macros
	inMessage  bool
	tx         Transaction // nil once it has ended
	settled    Verdict     // the answer for a message whose tx ended early
	recipients []string
	content    content
}

// proceed answers a step that has no verdict, if the MTA waits for an answer.
func (s *session) proceed(noReply gomilter.OptProtocol) (gomilter.Response, error) {
	if s.protocol&noReply != 0 {
		return nil, nil
	}
	return s.reply(gomilter.ActContinue)
}

// reply answers a step with a packet that has no data.
func (s *session) reply(code gomilter.ActionCode) (gomilter.Response, error) {
	s.out.add(byte(code))
	return nil, nil
}

func (s *session) Connect(host, _ string, port uint16, ip net.IP, _ *gomilter.Modifier) (gomilter.Response, error) {
	s.abandon()
	addr, _ := netip.AddrFromSlice(ip)
	s.client = Envelope{ClientIP: addr.Unmap(), ClientHost: host, DaemonName: s.macros.daemonName}
	// Postfix invents this client for non_smtpd_milters.
	s.client.Local = !s.macros.overSMTP && host == "localhost" && port == 0 && s.client.ClientIP.IsLoopback()
	return s.proceed(gomilter.OptNoConnReply)
}

func (s *session) Helo(name string, _ *gomilter.Modifier) (gomilter.Response, error) {
	s.client.Helo = name
	return s.proceed(gomilter.OptNoHeloReply)
}

func (s *session) MailFrom(from string, _ *gomilter.Modifier) (gomilter.Response, error) {
	s.abandon()
	envelope := s.client
	envelope.From, envelope.Login = from, s.macros.login
	s.macros = macros{} // or a later MAIL without macros would inherit the login
	s.inMessage = true
	if !s.guard(func() { s.tx = s.server.filter.Begin(envelope) }) || s.tx == nil {
		s.settle(s.errorVerdict())
	}
	return s.reply(gomilter.ActContinue)
}

func (s *session) RcptTo(addr string, _ *gomilter.Modifier) (gomilter.Response, error) {
	verdict := s.settled
	if s.tx != nil && !s.guard(func() { verdict = s.tx.Recipient(addr) }) {
		verdict = s.errorVerdict()
		s.settle(verdict)
	}
	switch {
	case !verdict.refuses():
		s.recipients = append(s.recipients, addr)
	case s.client.Local:
		// Postfix takes a refused recipient of local mail for a configuration
		// error and retries for ever. Refusing the message bounces it.
		s.settle(verdict)
	default:
		return verdict.refusal(), nil
	}
	return s.reply(gomilter.ActContinue)
}

func (s *session) Header(name, value string, m *gomilter.Modifier) (gomilter.Response, error) {
	clear(m.Headers) // go-milter would keep a copy of them all, with no limit
	s.content.addHeader([]byte(name), []byte(value))
	return s.proceed(gomilter.OptNoHeaderReply)
}

func (s *session) Headers(textproto.MIMEHeader, *gomilter.Modifier) (gomilter.Response, error) {
	return s.proceed(gomilter.OptNoEOHReply)
}

func (s *session) BodyChunk(chunk []byte, _ *gomilter.Modifier) (gomilter.Response, error) {
	s.content.addBody(chunk)
	return s.proceed(gomilter.OptNoBodyReply)
}

// Body is go-milter's name for the end of a message.
func (s *session) Body(m *gomilter.Modifier) (gomilter.Response, error) {
	defer s.abandon()
	return s.answer(s.judge(s.macros.queueID), m)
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
	message := Message{QueueID: queueID, Recipients: s.recipients, Raw: raw, OverLimit: s.content.overLimit}
	tx, verdict := s.tx, s.errorVerdict()
	s.tx = nil
	s.guard(func() { verdict = tx.End(message) }, "queue_id", queueID)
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
	s.settle(Verdict{})
	s.content.reset()
	s.inMessage, s.recipients = false, nil
}

// guard runs a call into the Filter and reports whether it returned.
func (s *session) guard(call func(), logAttrs ...any) (ok bool) {
	defer func() {
		if cause := recover(); cause != nil {
			s.server.panics.Add(1)
			s.server.opts.Log.With(logAttrs...).Error("the filter panicked",
				"panic", fmt.Sprint(cause), "client_ip", s.client.ClientIP,
				"action", s.server.opts.OnError.String(), "stack", string(debug.Stack()))
		}
	}()
	call()
	return true
}

func (s *session) errorVerdict() Verdict {
	// RFC 3463 section 3.4: X.3.0 is an undefined fault of the mail system.
	return Verdict{Action: s.server.opts.OnError, Status: "3.0", Text: "The mail filter failed on this message"}
}
