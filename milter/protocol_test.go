package milter_test

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func packet(code byte, data string) string {
	return string(append(binary.BigEndian.AppendUint32(nil, uint32(len(data)+1)), code)) + data
}

var (
	// An MTA that offers no actions and no options, and the answer to it.
	offer       = packet('O', "\x00\x00\x00\x02\x00\x00\x00\x00\x00\x00\x00\x00")
	plainAnswer = offer

	mailFrom = packet('M', "<a@example.com>\x00")
	rcptTo   = packet('R', "<user@example.org>\x00")
	proceed  = packet('c', "")
)

func (s server) dialRaw(t *testing.T, input string) net.Conn {
	t.Helper()
	network, addr := "tcp", s.addr
	if path, ok := strings.CutPrefix(addr, "unix:"); ok {
		network, addr = "unix", path
	}
	conn, err := net.Dial(network, addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	_, _ = io.WriteString(conn, input) // the server may hang up on bad input
	return conn
}

// finish sends input and returns what the server says until it hangs up.
func finish(t *testing.T, conn net.Conn, input string) string {
	t.Helper()
	_, _ = io.WriteString(conn, input)
	output, err := io.ReadAll(conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the server did not hang up")
	}
	return string(output)
}

func garbage() map[string]string {
	return map[string]string{
		"HTTP":                "GET / HTTP/1.1\r\n\r\n",
		"no negotiation":      mailFrom,
		"second negotiation":  offer + offer,
		"empty packet":        offer + "\x00\x00\x00\x00B",
		"huge packet":         offer + mailFrom + "\xff\xff\xff\xffB",
		"unknown command":     offer + packet('?', ""),
		"empty macro":         offer + packet('D', ""),
		"short connect":       offer + packet('C', "host\x00"),
		"RCPT before MAIL":    offer + rcptTo,
		"end without a start": offer + packet('E', ""),
	}
}

func TestGarbageCostsOneConnection(t *testing.T) {
	t.Parallel()
	server := start(t, &recorder{}, milter.Options{})
	bystander := server.dial(t)
	for name, input := range garbage() {
		before := server.Stats().ProtocolErrors
		finish(t, server.dialRaw(t, input), "")
		if got := server.Stats().ProtocolErrors - before; got != 1 {
			t.Errorf("%s: %d protocol errors, want 1", name, got)
		}
	}
	if _, err := bystander.Send(toUser, []byte(smallMail)); err != nil {
		t.Error(err)
	}
}

func TestOnlyOfferedActionsAreUsed(t *testing.T) {
	t.Parallel()
	server := start(t, &recorder{judge: judgeBySubject}, milter.Options{})
	for header, want := range map[string]string{
		"X-Score\x001\x00":    packet('a', ""),
		"Subject\x00hold\x00": packet('y', "451 4.7.1 Try again later\x00"),
	} {
		got := finish(t, server.dialRaw(t, offer+mailFrom+rcptTo+packet('L', header)+packet('E', "")), packet('Q', ""))
		if want = plainAnswer + strings.Repeat(proceed, 3) + want; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestANewMailAbortsTheLastAndInheritsNothing(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{})
	first := packet('D', "M{auth_authen}\x00ann\x00") + mailFrom + rcptTo + packet('B', "old")
	finish(t, server.dialRaw(t, offer+first+mailFrom+packet('E', "")), packet('Q', ""))
	got := filter.take(t, 2)
	if !got[0].aborted || got[0].Login != "ann" || got[1].Login != "" || len(got[1].Recipients) > 0 || string(got[1].Raw) != "\r\n" {
		t.Errorf("got %+v", got)
	}
}

// A tally is a Filter that accepts everything and counts the open transactions.
type tally struct{ open atomic.Int64 }

func (f *tally) Begin(milter.Envelope) milter.Transaction { f.open.Add(1); return f }
func (f *tally) Recipient(string) milter.Verdict          { return milter.Verdict{} }
func (f *tally) Abort()                                   { f.open.Add(-1) }
func (f *tally) End(milter.Message) milter.Verdict {
	f.open.Add(-1)
	return milter.Verdict{RemoveHeaders: []string{"X-Score"}, AddHeaders: []milter.Header{{Name: "X-Score", Value: "0"}}}
}

// FuzzConnection checks that any input ends each transaction exactly once and frees the connection.
func FuzzConnection(f *testing.F) {
	for _, input := range garbage() {
		f.Add(input)
	}
	f.Add(packet('O', "\x00\x00\x00\x06\x00\x00\x01\xff\x00\x1f\xff\xff") + packet('C', "h\x004\x00\x19192.0.2.1\x00") +
		packet('H', "h\x00") + mailFrom + rcptTo + packet('L', "X-Score\x00a\n\tb\x00") + packet('N', "") +
		packet('B', "text") + packet('D', "Ei\x00ID\x00") + packet('E', "") + packet('A', "") + mailFrom)
	filter := &tally{}
	server := startOn(f, listen(f, "unix:"+testenv.SocketDir(f)+"/milter"), filter, milter.Options{MaxMessageSize: 200, MaxHeaderSize: 50})
	f.Fuzz(func(t *testing.T, input string) {
		conn := server.dialRaw(t, input[:min(len(input), 4096)])
		_ = conn.(*net.UnixConn).CloseWrite()
		finish(t, conn, "")
		if n := filter.open.Load(); n != 0 {
			t.Errorf("%d transactions are open", n)
		}
	})
}

// BenchmarkMessage sends a typical message on a new connection. The figures include the client's work.
func BenchmarkMessage(b *testing.B) {
	server := start(b, &tally{}, milter.Options{})
	message := milterclient.Parse([]byte(strings.Repeat("Received: from a.example by b.example\n\twith ESMTP\n", 20) + largeMail(5000)))
	b.ReportAllocs()
	for b.Loop() {
		session, err := milterclient.Dial(server.addr, milterclient.Client{IP: "192.0.2.1"})
		if err != nil {
			b.Fatal(err)
		}
		if _, err := session.SendParsed(toUser, message); err != nil {
			b.Fatal(err)
		}
		session.Close()
	}
}
