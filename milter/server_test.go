package milter_test

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func TestAPanicTouchesOneMessage(t *testing.T) {
	t.Parallel()
	for _, action := range []milter.Action{milter.Accept, milter.Quarantine, milter.Reject, milter.Defer} {
		filter := &recorder{}
		server := start(t, filter, milter.Options{OnError: action})
		session := server.dial(t)
		for _, c := range []struct {
			from, to, raw string
			want          milter.Action
		}{
			{"panic@example.com", "user@example.org", smallMail, action},
			{"a@example.com", "panic@example.org", smallMail, action},
			{"a@example.com", "user@example.org", "\npanic\n", action},
			{"a@example.com", "user@example.org", smallMail, milter.Accept},
		} {
			result, err := session.Send(milterclient.Envelope{From: c.from, To: []string{c.to}}, []byte(c.raw))
			if err != nil || result.Action != c.want {
				t.Errorf("OnError %s, %+v: got %+v, %v", action, c, result, err)
			}
		}
		session.Close()
		server.awaitConnections(t, 0)
		if got := filter.take(t, 3); !got[0].aborted || got[1].aborted || got[2].aborted {
			t.Errorf("OnError %s: the transactions ended as %+v", action, got)
		}
		if n := server.Stats().Panics; n != 3 || !server.log.contains("transaction.End") {
			t.Errorf("%d panics counted, want 3, each logged with its stack", n)
		}
	}
}

type faultRecorder struct {
	recorder
	faults chan milter.Fault
}

func (r *faultRecorder) Faulted(fault milter.Fault) { r.faults <- fault }

func TestEachFaultIsReportedOnce(t *testing.T) {
	t.Parallel()
	for _, action := range []milter.Action{milter.Accept, milter.Quarantine, milter.Reject, milter.Defer} {
		for _, c := range []struct{ from, to, raw string }{
			{"panic@example.com", "user@example.org", smallMail},
			{"a@example.com", "panic@example.org", smallMail},
			{"a@example.com", "user@example.org", "\npanic\n"},
		} {
			filter := &faultRecorder{faults: make(chan milter.Fault, 9)}
			server := start(t, filter, milter.Options{OnError: action})
			session := server.dial(t)
			recipients := []string{"first@example.org", c.to, "last@example.org"}
			_, failed := session.Send(milterclient.Envelope{From: c.from, To: recipients}, []byte(c.raw))
			_, sound := session.Send(toUser, []byte(smallMail))
			if err := errors.Join(failed, sound); err != nil || len(filter.faults) != 1 {
				t.Fatalf("OnError %s, %+v: %d faults, %v", action, c, len(filter.faults), err)
			}
			if got := <-filter.faults; got.Action != action || got.From != c.from || !slices.Equal(got.Recipients, recipients) {
				t.Errorf("OnError %s, %+v: got %+v", action, c, got)
			}
			session.Close()
		}
	}
}

func TestClientAddress(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{})
	for ip, want := range map[string]string{"::ffff:192.0.2.1": "192.0.2.1", "2001:db8::1": "2001:db8::1", "": "invalid IP"} {
		if _, err := milterclient.Send(server.addr, milterclient.Client{IP: ip}, toUser, []byte(smallMail)); err != nil {
			t.Fatal(err)
		}
		if got := filter.take(t, 1)[0].ClientIP.String(); got != want {
			t.Errorf("%q became %s, want %s", ip, got, want)
		}
	}
}

func TestRepliesAreWellFormed(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		verdict milter.Verdict
		want    string
	}{
		{milter.Verdict{Action: milter.Reject}, "550 5.7.1 Refused by policy"},
		{milter.Verdict{Action: milter.Reject, Status: "4.7.1", Text: "a\x00b\xff"}, "550 5.7.1 a b?"},
		{milter.Verdict{Action: milter.Defer, Status: "7.28", Text: "\r\n"}, "451 4.7.28 Try again later"},
		{milter.Verdict{Action: milter.Defer, Text: strings.Repeat("%", 1000)}, "451 4.7.1 " + strings.Repeat("%", 400)},
		{milter.Verdict{Action: milter.Quarantine, Text: "score\n7"}, "score 7"},
		{milter.Verdict{Action: 99}, "451 4.7.1 Try again later"},
	} {
		server := start(t, &recorder{judge: func(milter.Message) milter.Verdict { return c.verdict }}, milter.Options{})
		if got := server.send(t, toUser, smallMail).Text; got != c.want {
			t.Errorf("%+v: got %q, want %q", c.verdict, got, c.want)
		}
	}
}

func TestAddedHeadersAreWellFormed(t *testing.T) {
	t.Parallel()
	server := start(t, &recorder{judge: func(milter.Message) milter.Verdict {
		return milter.Verdict{AddHeaders: []milter.Header{{Name: "A: b\r\nC", Value: "d"}, {Name: "X", Value: strings.Repeat("ü", 600)}}}
	}}, milter.Options{})
	if result := server.send(t, toUser, smallMail); len(result.Added) != 1 || result.Header("x") != strings.Repeat("ü", 497) {
		t.Errorf("got %q", result.Added)
	}
}

func TestConnectionLimit(t *testing.T) {
	t.Parallel()
	server := start(t, &recorder{}, milter.Options{MaxConnections: 1})
	first := server.dial(t)
	if _, err := milterclient.Dial(server.addr, milterclient.Client{}); err == nil || server.Stats().Refused != 1 {
		t.Errorf("a second connection got %v, with %+v", err, server.Stats())
	}
	first.Close()
	server.awaitConnections(t, 0)
	server.send(t, toUser, smallMail)
}

func TestIdleTimeoutAbortsTheMessage(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{IdleTimeout: time.Second})
	if _, err := server.dial(t).Begin(toUser); err != nil {
		t.Fatal(err)
	}
	if !filter.take(t, 1)[0].aborted || !server.log.contains("timed out") {
		t.Error("want an abort and a log line")
	}
}

func TestTimeInTheFilterIsNotIdleTime(t *testing.T) {
	t.Parallel()
	server := start(t, &recorder{judge: func(milter.Message) milter.Verdict {
		time.Sleep(1200 * time.Millisecond)
		return milter.Verdict{Action: milter.Reject}
	}}, milter.Options{IdleTimeout: time.Second})
	if got := server.send(t, toUser, smallMail).Action; got != milter.Reject {
		t.Errorf("got %s", got)
	}
}

type flakyListener struct {
	net.Listener
	failures int
}

func (l *flakyListener) Accept() (net.Conn, error) {
	if l.failures > 0 {
		l.failures--
		return nil, os.NewSyscallError("accept", syscall.EMFILE)
	}
	return l.Listener.Accept()
}

func TestServeOutlastsAcceptErrors(t *testing.T) {
	t.Parallel()
	server := startOn(t, &flakyListener{listen(t, "127.0.0.1:0"), 3}, &recorder{}, milter.Options{})
	server.send(t, toUser, smallMail)
	if !server.log.contains("too many open files") {
		t.Error("the cause is not in the log")
	}
}

func TestServeEndsWhenItsListenerIsClosed(t *testing.T) {
	t.Parallel()
	ln := listen(t, "127.0.0.1:0")
	ln.Close()
	if err := milter.NewServer(&recorder{}, milter.Options{}).Serve(ln); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}

func TestShutdownWaitsForMailButNotForIdleConnections(t *testing.T) {
	t.Parallel()
	server := start(t, &recorder{}, milter.Options{})
	server.dial(t) // stays idle
	late := server.dial(t)
	slow := server.dialRaw(t, offer+mailFrom+rcptTo)
	if _, err := io.ReadFull(slow, make([]byte, len(plainAnswer+proceed+proceed))); err != nil {
		t.Fatal(err)
	}

	stopped := make(chan error, 1)
	go func() { stopped <- server.Shutdown(t.Context()) }()
	testenv.Eventually(t, patience, "the port to close", func() bool {
		conn, err := net.Dial("tcp", server.addr)
		if err == nil {
			conn.Close()
		}
		return err != nil
	})
	if _, err := late.Send(toUser, []byte(smallMail)); err != nil {
		t.Errorf("a message within the grace: %v", err)
	}

	server.awaitConnections(t, 1)
	if got := finish(t, slow, packet('E', "")); got != packet('a', "") {
		t.Errorf("the message in flight got %q", got)
	}
	if err := <-stopped; err != nil {
		t.Error(err)
	}
}

func TestShutdownGivesUpWithItsContext(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{})
	if _, err := server.dial(t).Begin(toUser); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := server.Shutdown(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if !filter.take(t, 1)[0].aborted {
		t.Error("the message was not aborted")
	}
}
