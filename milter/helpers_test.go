package milter_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	patience  = 30 * time.Second
	smallMail = "Subject: hello\r\n\r\ntext\r\n"
)

var toUser = milterclient.Envelope{From: "sender@example.com", To: []string{"user@example.org"}}

// largeMail has about size bytes, in lines that show any mix-up of their order.
func largeMail(size int) string {
	var b strings.Builder
	b.WriteString("Subject: large\r\n\r\n")
	for line := 0; b.Len() < size; line++ {
		b.WriteString(strconv.Itoa(line) + strings.Repeat(".", 900) + "\r\n")
	}
	return b.String()
}

// A record is how one transaction ended.
type record struct {
	milter.Envelope
	milter.Message
	aborted bool
}

// A recorder is a Filter that notes its transactions. It panics where an
// address or the text says "panic", and refuses recipients by their local part.
type recorder struct {
	judge func(milter.Message) milter.Verdict // accepts if nil

	mu      sync.Mutex
	records []record
}

type transaction struct {
	*recorder
	envelope milter.Envelope
}

func (r *recorder) Begin(e milter.Envelope) milter.Transaction {
	if strings.HasPrefix(e.From, "panic@") {
		panic("in Begin")
	}
	return transaction{r, e}
}

func (t transaction) Recipient(addr string) milter.Verdict {
	switch local, _, _ := strings.Cut(addr, "@"); local {
	case "panic":
		panic("in Recipient")
	case "blocked":
		return milter.Verdict{Action: milter.Reject, Text: "Blocked"}
	case "later":
		return milter.Verdict{Action: milter.Defer, Status: "2.1", Text: "Later"}
	}
	return milter.Verdict{}
}

func (t transaction) End(m milter.Message) milter.Verdict {
	kept := m
	kept.Raw = bytes.Clone(m.Raw)
	t.add(record{Envelope: t.envelope, Message: kept})
	if bytes.Contains(m.Raw, []byte("panic")) {
		panic("in End")
	}
	if t.judge == nil {
		return milter.Verdict{}
	}
	return t.judge(m)
}

func (t transaction) Abort() { t.add(record{Envelope: t.envelope, aborted: true}) }

func (r *recorder) add(rec record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.records = append(r.records, rec)
}

// take returns and forgets the records, which must come to n.
func (r *recorder) take(t *testing.T, n int) []record {
	t.Helper()
	var taken []record
	testenv.Eventually(t, patience, "the transactions to end", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		taken, r.records = slices.Concat(taken, r.records), nil
		return len(taken) >= n
	})
	if len(taken) != n {
		t.Fatalf("%d transactions ended, want %d", len(taken), n)
	}
	return taken
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) contains(s string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Contains(b.text.String(), s)
}

type server struct {
	*milter.Server
	addr string
	log  *logBuffer
}

func start(tb testing.TB, filter milter.Filter, opts milter.Options) server {
	tb.Helper()
	return startOn(tb, listen(tb, "127.0.0.1:0"), filter, opts)
}

func listen(tb testing.TB, addr string) net.Listener {
	tb.Helper()
	ln, err := milter.Listen(addr, 0o666, "")
	if err != nil {
		tb.Fatal(err)
	}
	return ln
}

func startOn(tb testing.TB, ln net.Listener, filter milter.Filter, opts milter.Options) server {
	tb.Helper()
	s := server{addr: ln.Addr().String(), log: &logBuffer{}}
	if ln.Addr().Network() == "unix" {
		s.addr = "unix:" + s.addr
	}
	opts.Log = slog.New(slog.NewTextHandler(s.log, nil))
	s.Server = milter.NewServer(filter, opts)
	served := make(chan error, 1)
	go func() { served <- s.Serve(ln) }()
	tb.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		if err := errors.Join(s.Shutdown(ctx), <-served); err != nil {
			tb.Error(err)
		}
	})
	return s
}

func (s server) dial(t *testing.T) *milterclient.Session {
	t.Helper()
	session, err := milterclient.Dial(s.addr, milterclient.Client{IP: "192.0.2.1"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { session.Close() })
	return session
}

// send may be called from any goroutine.
func (s server) send(t *testing.T, envelope milterclient.Envelope, raw string) milterclient.Result {
	t.Helper()
	result, err := milterclient.Send(s.addr, milterclient.Client{IP: "192.0.2.1"}, envelope, []byte(raw))
	if err != nil {
		t.Error(err)
	}
	return result
}

func (s server) awaitConnections(t *testing.T, n int) {
	t.Helper()
	testenv.Eventually(t, patience, strconv.Itoa(n)+" connections", func() bool { return s.Stats().Connections == n })
}
