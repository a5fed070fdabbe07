package milter_test

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func judgeBySubject(m milter.Message) milter.Verdict {
	switch {
	case m.OverLimit != "":
		return milter.Verdict{Action: milter.Reject, Status: "3.4", Text: "Over the " + m.OverLimit}
	case bytes.Contains(m.Raw, []byte("Subject: reject")):
		return milter.Verdict{Action: milter.Reject, Text: "50% off\r\n250 für %s"}
	case bytes.Contains(m.Raw, []byte("Subject: defer")):
		return milter.Verdict{Action: milter.Defer}
	case bytes.Contains(m.Raw, []byte("Subject: hold")):
		return milter.Verdict{Action: milter.Quarantine}
	}
	return milter.Verdict{
		RemoveHeaders: []string{"X-Score", "x-score", "X-Absent"},
		AddHeaders:    []milter.Header{{Name: "X-Score", Value: "1\r\nBcc: other@example.net"}},
	}
}

// A site is Postfix with a recorder behind it.
type site struct {
	*testenv.Postfix
	filter *recorder
	sink   *testenv.Sink
}

func TestBehindPostfix(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"tcp-6", "tcp-2", "unix-6", "unix-2"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			network, protocol, _ := strings.Cut(name, "-")
			addr := "127.0.0.1:0"
			if network == "unix" {
				addr = "unix:" + testenv.SocketDir(t) + "/milter"
			}
			s := site{filter: &recorder{judge: judgeBySubject}, sink: testenv.StartSink(t)}
			server := startOn(t, listen(t, addr), s.filter, milter.Options{MaxMessageSize: 2 << 20, SpoolDir: t.TempDir()})
			s.Postfix = testenv.StartPostfix(t, testenv.PostfixOptions{
				Milter: server.addr, Sink: s.sink, Settings: map[string]string{"milter_protocol": protocol},
			})

			t.Run("forged headers", s.testForgedHeaders)
			t.Run("verdicts on one connection", s.testVerdictsOnOneConnection)
			t.Run("refused recipients", s.testRefusedRecipients)
			t.Run("RSET and hanging up", s.testAborts)
			t.Run("IPv6 and a bounce", s.testIPv6Bounce)
			t.Run("large mail", s.testLargeMail)
			t.Run("local mail", s.testLocalMail)

			if n := server.Stats().ProtocolErrors; n > 0 || strings.Contains(s.Log(), "warning: milter") {
				t.Errorf("Postfix and the server disagree; %d protocol errors", n)
			}
		})
	}
}

func (s site) testForgedHeaders(t *testing.T) {
	const forged = "X-Score: -5\nSubject: a\n\tX-Score: folded\nx-SCORE : -6\nX-Empty:\nX-Score-Not: kept\nX-Score:\n\nX-Score: body\n"
	s.Dial(t, testenv.Client{}).Send(toUser.From, toUser.To, forged)

	if raw := string(s.filter.take(t, 1)[0].Raw); !strings.Contains(raw, "Subject: a\r\n\tX-Score: folded\r\n") ||
		!strings.HasSuffix(raw, "\r\n\r\nX-Score: body\r\n") {
		t.Errorf("the filter saw %q", raw)
	}
	var got []string
	for line := range strings.SplitSeq(s.sink.Wait(t, 1)[0].Data, "\r\n") {
		if lower := strings.ToLower(line); strings.Contains(lower, "x-score") || strings.Contains(lower, "bcc") {
			got = append(got, line)
		}
	}
	want := []string{"\tX-Score: folded", "X-Score-Not: kept", "X-Score: 1  Bcc: other@example.net", "X-Score: body"}
	if !slices.Equal(got, want) {
		t.Errorf("delivered %q, want %q", got, want)
	}
}

func (s site) testVerdictsOnOneConnection(t *testing.T) {
	session := s.Dial(t, testenv.Client{Addr: "192.0.2.9", Name: "out.example.com", Helo: "helo.example", Login: "ann"})
	envelope := milter.Envelope{
		ClientIP: netip.MustParseAddr("192.0.2.9"), ClientHost: "out.example.com",
		Helo: "helo.example", Login: "ann", From: toUser.From, DaemonName: "mx.example.test",
	}
	for _, c := range []struct {
		subject string
		code    int
		text    string
	}{
		{"fine", 250, "2.0.0"},
		{"reject", 550, "5.7.1 50% off  250 f?r %s"},
		{"defer", 451, "4.7.1 Try again later"},
		{"hold", 250, "2.0.0"},
		{"fine", 250, "2.0.0"},
	} {
		result := session.Send(toUser.From, toUser.To, "Subject: "+c.subject+"\n\ntext\n")
		if result.Code != c.code || !strings.HasPrefix(result.Text, c.text) {
			t.Errorf("%s: got %+v, want %d %s", c.subject, result, c.code, c.text)
		}
		seen := s.filter.take(t, 1)[0]
		if seen.Envelope != envelope || seen.QueueID == "" || c.code == 250 && seen.QueueID != result.QueueID() {
			t.Errorf("%s: the filter saw %+v with queue id %q", c.subject, seen.Envelope, seen.QueueID)
		}
		if held := slices.Contains(s.HoldQueue(), seen.QueueID); held != (c.subject == "hold") {
			t.Errorf("%s: on hold is %t", c.subject, held)
		}
	}
}

func (s site) testRefusedRecipients(t *testing.T) {
	session := s.Dial(t, testenv.Client{})
	result := session.Send(toUser.From, []string{"blocked@example.org", "user@example.org", "later@example.org"}, smallMail)
	want := []testenv.Reply{{Code: 550, Text: "5.7.1 Blocked"}, {Code: 250, Text: "2.1.5 Ok"}, {Code: 451, Text: "4.2.1 Later"}}
	if result.Code != 250 || !slices.Equal(result.Recipients, want) {
		t.Errorf("got %+v", result)
	}
	if got := s.filter.take(t, 1)[0].Recipients; !slices.Equal(got, toUser.To) {
		t.Errorf("the filter saw the recipients %q", got)
	}
}

func (s site) testAborts(t *testing.T) {
	session := s.Dial(t, testenv.Client{})
	session.Command("MAIL FROM:<first@example.com>")
	session.Command("RCPT TO:<first@example.org>")
	session.Reset()
	session.Send(toUser.From, toUser.To, smallMail)
	session.Command("MAIL FROM:<third@example.com>")
	session.Close()

	got := s.filter.take(t, 3)
	if !got[0].aborted || got[1].aborted || !got[2].aborted || !slices.Equal(got[1].Recipients, toUser.To) {
		t.Errorf("got %+v", got)
	}
}

func (s site) testIPv6Bounce(t *testing.T) {
	s.Dial(t, testenv.Client{Addr: "2001:db8::9"}).Send("", toUser.To, smallMail)
	if got := s.filter.take(t, 1)[0]; got.ClientIP != netip.MustParseAddr("2001:db8::9") || got.From != "" || got.Login != "" {
		t.Errorf("got %+v", got.Envelope)
	}
}

func (s site) testLargeMail(t *testing.T) {
	session := s.Dial(t, testenv.Client{})
	if result := session.Send(toUser.From, toUser.To, largeMail(3<<20)); result.Text != "5.3.4 Over the message size limit of 2097152 bytes" {
		t.Errorf("got %+v", result)
	}
	mail := largeMail(3 << 19)
	session.Send(toUser.From, toUser.To, mail)
	if _, body, _ := strings.Cut(mail, "\r\n\r\n"); !bytes.HasSuffix(s.filter.take(t, 2)[1].Raw, []byte("\r\n\r\n"+body)) {
		t.Error("the spooled body differs")
	}
}

func (s site) testLocalMail(t *testing.T) {
	s.Sendmail(t, "cron@example.com", toUser.To, smallMail)
	if got := s.filter.take(t, 1)[0]; got.From != "cron@example.com" || !got.ClientIP.IsLoopback() || got.QueueID == "" {
		t.Errorf("got %+v", got)
	}

	s.Sendmail(t, "cron@example.com", []string{"blocked@example.org"}, smallMail)
	testenv.Eventually(t, patience, "a bounce for the refused recipient", func() bool {
		return slices.ContainsFunc(s.sink.Messages(), func(m testenv.Mail) bool {
			return m.To[0] == "cron@example.com" && strings.Contains(m.Data, "Blocked")
		})
	})
}

func TestShutdownUnderLoadFailsNoMessageInFlight(t *testing.T) {
	t.Parallel()
	server := start(t, &recorder{}, milter.Options{})
	postfix := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: server.addr})

	var delivered atomic.Int64
	var senders sync.WaitGroup
	for range 4 {
		conn, err := postfix.Connect(testenv.Client{})
		if err != nil {
			t.Fatal(err)
		}
		senders.Go(func() {
			defer conn.Close()
			for {
				result, err := conn.Send(toUser.From, toUser.To, smallMail)
				if err == nil && result.Code == 250 {
					delivered.Add(1)
					continue
				}
				if err != nil || result.Code/100 != 4 || len(result.Recipients) > 0 {
					t.Errorf("a message failed after MAIL was accepted: %+v, %v", result, err)
				}
				return
			}
		})
	}
	testenv.Eventually(t, patience, "mail to flow", func() bool { return delivered.Load() > 20 })
	if err := server.Shutdown(t.Context()); err != nil {
		t.Error(err)
	}
	senders.Wait()
}
