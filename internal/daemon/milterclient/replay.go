// Package milterclient plays the MTA's side of the milter protocol the way Postfix
// does, for tests, the benchmark and the demo. It talks to any milter.
package milterclient

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	gomilter "github.com/emersion/go-milter"

	"github.com/mailkeep/mailkeep/milter"
)

// timeout bounds each wait for the milter.
const timeout = time.Minute

// A Client is the SMTP client on whose behalf a Session speaks.
type Client struct {
	IP    string // empty for an unknown address
	Host  string // "unknown" by default, as in Postfix
	Helo  string // "client.example" by default
	Login string
	// Local poses as sendmail(1), for which Postfix reports localhost whatever IP and Host say.
	Local      bool
	DaemonName string // "mx.example.test" by default
}

// An Envelope addresses one message.
type Envelope struct {
	From    string
	To      []string
	QueueID string // "REPLAY" by default
}

// A Reply is a milter's answer to one step.
type Reply struct {
	Action milter.Action
	Text   string // the whole SMTP reply ("550 5.7.1 …"), or the reason for quarantine
}

// A Result is how a message fared.
type Result struct {
	// The answer that settled it; the last recipient's when all were refused.
	Action milter.Action
	Text   string

	Recipients []Reply // one for each RCPT, in order
	Added      []milter.Header
	Changed    []Change
}

// A Change replaces the Index-th header called Name, counting from 1. An empty Value removes it.
type Change struct {
	Name  string
	Index int
	Value string
}

// Header returns the value of the first added header with that name, or "".
func (r Result) Header(name string) string {
	for _, h := range r.Added {
		if strings.EqualFold(h.Name, name) {
			return h.Value
		}
	}
	return ""
}

// A Session is one SMTP connection as a milter sees it, good for many
// messages. After an error it can only be closed.
type Session struct {
	conn     net.Conn
	in       *bufio.Reader
	out      *bufio.Writer
	protocol gomilter.OptProtocol // the steps and replies that the milter has turned off
	login    string
	greeting outcome // a verdict on the connection holds for all its mail
	used     bool    // a transaction must be aborted before the next
}

// Dial connects to a milter at HOST:PORT or unix:PATH, and reports the client to it.
func Dial(addr string, client Client) (*Session, error) {
	connectData, err := client.connectData()
	if err != nil {
		return nil, err
	}
	network := "tcp"
	if path, ok := strings.CutPrefix(addr, "unix:"); ok {
		network, addr = "unix", path
	}
	dialer := net.Dialer{Timeout: timeout, KeepAlive: -1}
	conn, err := dialer.Dial(network, addr)
	if err != nil {
		return nil, fmt.Errorf("replay: %w", err)
	}
	s := &Session{conn: conn, in: bufio.NewReader(conn), out: bufio.NewWriterSize(conn, 1<<16), login: client.Login}
	if err := s.negotiate(); err != nil {
		conn.Close()
		return nil, fmt.Errorf("replay: negotiating: %w", err)
	}
	daemonPort := "25"
	if client.Local {
		daemonPort = "0"
	}
	s.macros(connect, "{daemon_name}", cmp.Or(client.DaemonName, "mx.example.test"), "{daemon_port}", daemonPort)
	s.step(&s.greeting, connect, connectData)
	s.step(&s.greeting, helo, cStrings(cmp.Or(client.Helo, "client.example")))
	if s.greeting.err != nil {
		conn.Close()
		return nil, s.greeting.err
	}
	return s, nil
}

func (c Client) connectData() ([]byte, error) {
	port := uint16(49152)
	if c.Local {
		c.Host, c.IP, port = "localhost", "127.0.0.1", 0
	}
	data := cStrings(cmp.Or(c.Host, "unknown"))
	if c.IP == "" {
		return append(data, 'U'), nil
	}
	ip, err := netip.ParseAddr(c.IP)
	if err != nil {
		return nil, fmt.Errorf("replay: client address: %w", err)
	}
	family := byte('6')
	if ip.Is4() {
		family = '4'
	}
	return append(binary.BigEndian.AppendUint16(append(data, family), port), cStrings(c.IP)...), nil
}

// Send sends a message, raw as in a file, to the recipients that the milter
// accepts. A refusal is a Result, not an error.
func (s *Session) Send(envelope Envelope, raw []byte) (Result, error) {
	return s.SendParsed(envelope, Parse(raw))
}

// SendParsed is Send for a message that is already parsed.
func (s *Session) SendParsed(envelope Envelope, message Message) (Result, error) {
	o := s.begin(envelope)
	s.step(&o, data, nil)
	for _, field := range message.headers {
		s.step(&o, header, field)
	}
	s.step(&o, endOfHeaders, nil)
	for part := range slices.Chunk(message.body, maxChunk) {
		s.step(&o, body, part)
	}
	if !o.settled {
		s.macros(endOfMessage, "i", cmp.Or(envelope.QueueID, "REPLAY"))
	}
	s.step(&o, endOfMessage, nil)
	return o.Result, o.err
}

// Begin sends an envelope and no message, like a client that stalls or gives
// up before DATA. The next Begin or Send aborts it.
func (s *Session) Begin(envelope Envelope) (Result, error) {
	o := s.begin(envelope)
	return o.Result, o.err
}

func (s *Session) begin(envelope Envelope) outcome {
	o := s.greeting
	if o.settled {
		return o
	}
	if s.used {
		s.write(gomilter.CodeAbort, nil)
	}
	s.used = true
	s.macros(mail, "{auth_authen}", s.login)
	s.step(&o, mail, cStrings("<"+envelope.From+">"))

	refused := 0
	for _, to := range envelope.To {
		if o.settled {
			break
		}
		var answer outcome
		s.step(&answer, rcpt, cStrings("<"+to+">"))
		o.Recipients = append(o.Recipients, Reply{answer.Action, answer.Text})
		if answer.Action != milter.Accept {
			refused++
		}
		// An outright accept at RCPT covers the message; a refusal, one recipient.
		if answer.err != nil || answer.settled && answer.Action == milter.Accept || refused == len(envelope.To) {
			o.Action, o.Text, o.settled, o.err = answer.Action, answer.Text, true, answer.err
		}
	}
	return o
}

// Close ends the session.
func (s *Session) Close() error {
	s.write(gomilter.CodeQuit, nil)
	s.extendDeadline()
	return errors.Join(s.out.Flush(), s.conn.Close())
}

// Send sends one message on a connection of its own.
func Send(addr string, client Client, envelope Envelope, raw []byte) (Result, error) {
	s, err := Dial(addr, client)
	if err != nil {
		return Result{}, err
	}
	defer s.Close()
	return s.Send(envelope, raw)
}
