package milter_test

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func TestSizeLimits(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{MaxMessageSize: 30, MaxHeaderSize: 12})
	session := server.dial(t)
	const head = "A: 1\r\nB: 2\r\n\r\n"
	for _, c := range []struct{ name, raw, wantRaw, wantOver string }{
		{"a byte over the header limit", "A: 1\r\nB: 22\r\nC:\r\n\r\ntext", "A: 1\r\n\r\n", "header size limit of 12 bytes"},
		{"a byte over the size limit", head + strings.Repeat("x", 17), head, "message size limit of 30 bytes"},
		{"at both limits", head + strings.Repeat("x", 16), head + strings.Repeat("x", 16), ""},
		{"no body", "A: 1\r\n", "A: 1\r\n\r\n", ""},
		{"nothing", "", "\r\n", ""},
	} {
		if _, err := session.Send(toUser, []byte(c.raw)); err != nil {
			t.Fatal(err)
		}
		if got := filter.take(t, 1)[0]; string(got.Raw) != c.wantRaw || got.OverLimit != c.wantOver {
			t.Errorf("%s: got %q, over %q", c.name, got.Raw, got.OverLimit)
		}
	}
}

func TestLargeMailSharesTheBudgetAndSmallMailPasses(t *testing.T) {
	t.Parallel()
	for name, spoolFails := range map[string]bool{"spooled": false, "no disk": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const senders = 5
			large := largeMail(2 << 20)
			var judging, judged atomic.Int64
			gate := make(chan struct{})
			filter := &recorder{judge: func(m milter.Message) milter.Verdict {
				if string(m.Raw) == smallMail {
					return milter.Verdict{Action: milter.Quarantine}
				}
				if judging.Add(1) > 1 || string(m.Raw) != large {
					t.Error("two large messages at once, or a damaged one")
				}
				<-gate
				judging.Add(-1)
				judged.Add(1)
				return milter.Verdict{}
			}}
			dir := t.TempDir()
			opts := milter.Options{MemoryBudget: 3 << 20, MaxMessageSize: 4 << 20, SpoolDir: dir}
			if spoolFails {
				opts.SpoolDir = filepath.Join(dir, "missing")
			}
			server := start(t, filter, opts)

			var sending sync.WaitGroup
			for range senders {
				sending.Go(func() { server.send(t, toUser, large) })
			}
			server.awaitConnections(t, senders)
			testenv.Eventually(t, patience, "the budget to be taken", func() bool { return judging.Load() > 0 })
			if got := server.send(t, toUser, smallMail).Action; got != milter.Quarantine {
				t.Errorf("small mail got %s", got)
			}
			close(gate)
			sending.Wait()

			if n := judged.Load(); n != senders {
				t.Errorf("%d large messages were judged, want %d", n, senders)
			}
			if failed := server.Stats().SpoolFailures > 0; failed != spoolFails {
				t.Errorf("got %+v", server.Stats())
			}
			if left, _ := os.ReadDir(dir); len(left) > 0 {
				t.Errorf("the spool holds %v", left)
			}
		})
	}
}

func TestAMessageThatEndsEarlyReturnsItsBudget(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{MemoryBudget: 1, MaxMessageSize: 2 << 20, SpoolDir: filepath.Join(t.TempDir(), "missing")})
	chunks := strings.Repeat(packet('B', strings.Repeat("x", 1<<16)), 20)
	finish(t, server.dialRaw(t, offer+mailFrom+rcptTo+chunks), packet('Q', ""))
	for _, mail := range []string{largeMail(3 << 20), largeMail(3<<19) + "panic", largeMail(3 << 19)} {
		server.send(t, toUser, mail)
	}
	if got := filter.take(t, 4); !got[0].aborted || got[1].OverLimit == "" || len(got[3].Raw) < 3<<19 {
		t.Error("want an abort, a message over the limit, and at last a whole one")
	}
}

// A scale is a Filter that weighs the live heap while it holds a message.
type scale struct {
	tally
	heap chan uint64
}

func (f *scale) Begin(milter.Envelope) milter.Transaction { return f }

func (f *scale) End(m milter.Message) milter.Verdict {
	f.heap <- liveHeap()
	runtime.KeepAlive(m.Raw)
	return milter.Verdict{}
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

// This test measures the whole process, so it is not parallel.
func TestALargeMessageIsHeldOnce(t *testing.T) {
	const size = 40 << 20
	filter := &scale{heap: make(chan uint64, 1)}
	session := start(t, filter, milter.Options{SpoolDir: t.TempDir()}).dial(t)
	message := milterclient.Parse([]byte(largeMail(size)))
	before := liveHeap()
	if _, err := session.SendParsed(toUser, message); err != nil {
		t.Fatal(err)
	}
	if grown := <-filter.heap - before; grown < size*9/10 || grown > size*11/10 {
		t.Errorf("a message of %d bytes holds %d", size, grown)
	}
	runtime.KeepAlive(message)
}
