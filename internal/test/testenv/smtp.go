package testenv

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"strings"
	"testing"
	"time"
)

// A Client is who Postfix is to believe is calling. The zero value is plain loopback.
type Client struct {
	Addr  string // an IPv4 or IPv6 address
	Login string // a SASL user name
	Name  string // the address's host name
	Helo  string // client.example by default
}

// A Reply is an SMTP reply.
type Reply struct {
	Code int
	Text string // with the enhanced status code
}

// A Result is how a message fared.
type Result struct {
	// The reply that settled it: to the final dot, or else to MAIL, or to
	// the last RCPT when all were refused.
	Code       int
	Text       string
	Recipients []Reply // one for each RCPT, in order
}

// QueueID returns the id under which Postfix accepted the message, or "".
func (r Result) QueueID() string {
	_, id, _ := strings.Cut(r.Text, "queued as ")
	return id
}

// An SMTPConn is an SMTP connection to Postfix, good for many messages. It
// returns its errors, so it suits goroutines and programs other than tests.
type SMTPConn struct {
	socket net.Conn
	text   *textproto.Conn
}

// Connect opens a connection, and uses XCLIENT to pose as client.
func (p *Postfix) Connect(client Client) (*SMTPConn, error) {
	socket, err := net.Dial("tcp", p.Addr)
	if err != nil {
		return nil, err
	}
	c := &SMTPConn{socket: socket, text: textproto.NewConn(socket)}
	if err := c.greet(client); err != nil {
		socket.Close()
		return nil, err
	}
	return c, nil
}

func (c *SMTPConn) greet(client Client) error {
	if strings.Contains(client.Addr, ":") {
		client.Addr = "IPV6:" + client.Addr
	}
	var attributes []string
	for _, a := range [][2]string{{"ADDR", client.Addr}, {"NAME", client.Name}, {"LOGIN", client.Login}} {
		if a[1] != "" {
			attributes = append(attributes, a[0]+"="+xtext(a[1]))
		}
	}
	commands := []string{"EHLO " + cmp.Or(client.Helo, "client.example")}
	if len(attributes) > 0 {
		commands = []string{"XCLIENT " + strings.Join(attributes, " "), commands[0]}
	}
	reply, err := c.readReply()
	for _, command := range commands {
		if err == nil && reply.Code/100 == 2 {
			reply, err = c.Command(command)
		}
	}
	if err == nil && reply.Code/100 != 2 {
		return fmt.Errorf("refused while greeting: %d %s", reply.Code, reply.Text)
	}
	return err
}

// xtext is the encoding of RFC 3461 section 4.
func xtext(s string) string {
	var b strings.Builder
	for _, c := range []byte(s) {
		if c <= ' ' || c > '~' || c == '+' || c == '=' {
			fmt.Fprintf(&b, "+%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}

func (c *SMTPConn) readReply() (Reply, error) {
	if err := c.socket.SetDeadline(time.Now().Add(startTimeout)); err != nil {
		return Reply{}, err
	}
	code, text, err := c.text.ReadResponse(0)
	return Reply{code, text}, err
}

// Command sends one line and returns the reply.
func (c *SMTPConn) Command(line string) (Reply, error) {
	if err := c.text.PrintfLine("%s", line); err != nil {
		return Reply{}, err
	}
	return c.readReply()
}

// Data sends DATA and the message, whose lines may end in LF or CRLF.
func (c *SMTPConn) Data(message string) (Reply, error) {
	if reply, err := c.Command("DATA"); err != nil || reply.Code != 354 {
		return reply, err
	}
	w := c.text.DotWriter()
	if _, err := io.WriteString(w, message); err != nil {
		return Reply{}, err
	}
	if err := w.Close(); err != nil {
		return Reply{}, err
	}
	return c.readReply()
}

// Send sends a message to the recipients that Postfix accepts. A refusal is a Result, not an error.
func (c *SMTPConn) Send(from string, to []string, message string) (Result, error) {
	reply, err := c.Command("MAIL FROM:<" + from + ">")
	if err != nil || reply.Code != 250 {
		return Result{Code: reply.Code, Text: reply.Text}, err
	}
	var result Result
	var deliverable bool
	for _, addr := range to {
		if reply, err = c.Command("RCPT TO:<" + addr + ">"); err != nil {
			return result, err
		}
		result.Recipients = append(result.Recipients, reply)
		deliverable = deliverable || reply.Code == 250
	}
	if deliverable {
		reply, err = c.Data(message)
	} else {
		_, err = c.Command("RSET")
	}
	result.Code, result.Text = reply.Code, reply.Text
	return result, err
}

// Close says QUIT and hangs up.
func (c *SMTPConn) Close() error {
	_ = c.text.PrintfLine("QUIT") // the server may be gone
	return c.socket.Close()
}

// A Session is an [SMTPConn] whose errors fail the test.
type Session struct {
	tb   testing.TB
	conn *SMTPConn
}

// Dial opens a session that lasts until Close or the end of the test.
func (p *Postfix) Dial(tb testing.TB, client Client) *Session {
	tb.Helper()
	conn, err := p.Connect(client)
	s := &Session{tb, conn}
	s.check(err)
	tb.Cleanup(s.Close)
	return s
}

func (s *Session) check(err error) {
	s.tb.Helper()
	if err != nil {
		s.tb.Fatalf("SMTP: %v", err)
	}
}

// Send sends a message to the recipients that Postfix accepts.
func (s *Session) Send(from string, to []string, message string) Result {
	s.tb.Helper()
	result, err := s.conn.Send(from, to, message)
	s.check(err)
	return result
}

// Command sends one line and returns the reply.
func (s *Session) Command(line string) Reply {
	s.tb.Helper()
	reply, err := s.conn.Command(line)
	s.check(err)
	return reply
}

// Data sends DATA and the message, after MAIL and RCPT by Command.
func (s *Session) Data(message string) Reply {
	s.tb.Helper()
	reply, err := s.conn.Data(message)
	s.check(err)
	return reply
}

// Reset sends RSET.
func (s *Session) Reset() {
	s.tb.Helper()
	if reply := s.Command("RSET"); reply.Code != 250 {
		s.tb.Fatalf("RSET: %d %s", reply.Code, reply.Text)
	}
}

// Close ends the session.
func (s *Session) Close() { s.conn.Close() }
