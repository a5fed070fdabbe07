package resolver_test

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"
	"go.uber.org/goleak"

	"github.com/mailkeep/mailkeep/internal/mail/resolver"
	"github.com/mailkeep/mailkeep/internal/test/dnstest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patient = time.Minute

func join(records []string) string { return strings.Join(records, "|") }

func start(budget *resolver.Budget, name string) *resolver.Task[string] {
	return resolver.Start(budget, func(c *resolver.Client) string {
		text, err := resolver.TXT(c, name, join)
		if err != nil {
			return "error: " + err.Error()
		}
		return text
	})
}

func text(r *resolver.Resolver, name string) string {
	result, ok := start(r.NewBudget(), name).Wait()
	if !ok {
		return "error: not waited for"
	}
	return result
}

func newResolver(t *testing.T, timeout time.Duration, now func() time.Time, servers ...string) *resolver.Resolver {
	r := resolver.New(resolver.Options{Servers: servers, Timeout: timeout, Now: now, Log: slog.New(slog.DiscardHandler)})
	t.Cleanup(r.Close)
	return r
}

func TestAnswers(t *testing.T) {
	long, odd := strings.Repeat("0123456789", 600), "a\"b\\123\x00\xff;"
	server := dnstest.Start(t, dnstest.TXT("long.example", long), dnstest.TXT("odd.example", odd), `a\ b\\c.example TXT "spaced"`,
		"alias.example CNAME odd.example", "loop.example CNAME loop.example", "bare.example A 192.0.2.1")
	server.Break("broken.example", dnstest.Fault{Rcode: dns.RcodeServerFailure})
	r := server.Resolver(t, patient)
	for name, want := range map[string]string{
		"long.example": long, "ODD.example.": odd, "alias.example": odd, `a b\c.example`: "spaced",
		"bare.example": "", "absent.example": "", "a..example": "", strings.Repeat("a", 64) + ".example": "",
		"loop.example":   "error: the answer is a loop of aliases",
		"broken.example": "error: the DNS server answered SERVFAIL",
	} {
		expect.Equal(t, name, text(r, name), want)
	}
	expect.Equal(t, "questions for a long answer, by UDP and by TCP", len(server.Asked("long.example")), 2)
}

func TestAnswersAreKeptForTheirTTL(t *testing.T) {
	server := dnstest.Start(t, `a.example 300 TXT "a"`, `alias.example 20 CNAME a.example`, `never.example 0 TXT "n"`)
	var elapsed atomic.Int64
	r := newResolver(t, patient, func() time.Time { return time.Unix(elapsed.Load(), 0) }, server.Addr)
	for name, ttl := range map[string]int64{"a.example": 300, "alias.example": 20, "absent.example": int64(dnstest.NegativeTTL.Seconds())} {
		for _, step := range []struct{ seconds, questions int64 }{{0, 1}, {ttl - 1, 1}, {1, 2}} {
			elapsed.Add(step.seconds)
			text(r, name)
			expect.Equal(t, "questions for "+name, int64(len(server.Asked(name))), step.questions)
		}
	}
	expect.Equal(t, "answers with no TTL", text(r, "never.example")+text(r, "never.example"), "nn")
	expect.Equal(t, "questions for them", len(server.Asked("never.example")), 2)
}

func TestACacheHitIsParsedOnceAndNeverLeavesItsGoroutine(t *testing.T) {
	r := dnstest.Start(t, `a.example TXT "a"`).Resolver(t, patient)
	parsed := 0
	work := func(c *resolver.Client) bool {
		_, _ = resolver.TXT(c, "a.example", func([]string) int { parsed++; return parsed })
		return c.InBackground()
	}
	for _, want := range []bool{true, false, false} {
		inBackground, _ := resolver.Start(r.NewBudget(), work).Wait()
		expect.Equal(t, "in the background", inBackground, want)
	}
	expect.Equal(t, "times parsed", parsed, 1)
}

func TestTheCacheIsBounded(t *testing.T) {
	server := dnstest.Start(t, dnstest.TXT("*.big.example", strings.Repeat("x", 50_000)))
	r := server.Resolver(t, patient)
	for i := range 80 {
		text(r, fmt.Sprintf("n%d.big.example", i))
	}
	if size := r.Stats().CacheBytes; size > resolver.CacheSize || size < resolver.CacheSize/2 {
		t.Errorf("the cache holds %d bytes", size)
	}
	text(r, "n0.big.example")
	text(r, "n79.big.example")
	expect.Equal(t, "questions for the oldest", len(server.Asked("n0.big.example")), 4)
	expect.Equal(t, "questions for the newest", len(server.Asked("n79.big.example")), 2)
}

func TestEqualQuestionsShareAFlight(t *testing.T) {
	server := dnstest.Start(t, `a.example TXT "a"`)
	server.Break("", dnstest.Fault{Delay: 200 * time.Millisecond})
	r := server.Resolver(t, patient)
	var tasks []*resolver.Task[string]
	for range 50 {
		tasks = append(tasks, start(r.NewBudget(), "a.example"))
	}
	for _, task := range tasks {
		got, _ := task.Wait()
		expect.Equal(t, "answer", got, "a")
	}
	expect.Equal(t, "questions", len(server.Asked("")), 1)
}

func TestTheNextServerStepsIn(t *testing.T) {
	for name, fault := range map[string]dnstest.Fault{"silent": {Silent: true}, "refusing": {Rcode: dns.RcodeRefused}} {
		bad, good := dnstest.Start(t), dnstest.Start(t, `*.example TXT "a"`)
		bad.Break("", fault)
		r := newResolver(t, 3*time.Second, time.Now, bad.Addr, good.Addr)
		expect.Equal(t, "answers with a server that is "+name, text(r, "a.example")+text(r, "b.example"), "aa")
		expect.Equal(t, "later questions to it", len(bad.Asked("b.example")), 0)
	}
}

func TestAMessageHasOneBudget(t *testing.T) {
	const timeout = 300 * time.Millisecond
	server := dnstest.Start(t, `cached.example TXT "c"`)
	server.Break("slow.example", dnstest.Fault{Silent: true})
	r := server.Resolver(t, timeout)
	testenv.Eventually(t, patient, "an answer", func() bool { return text(r, "cached.example") == "c" })
	budget, began := r.NewBudget(), time.Now()
	for i := range 40 {
		start(budget, fmt.Sprintf("n%d.slow.example", i)).Wait()
	}
	if took := time.Since(began); took < timeout || took > 20*timeout {
		t.Errorf("40 questions took %s", took)
	}
	got, _ := start(budget, "cached.example").Wait()
	expect.Equal(t, "a cached answer after the budget is spent", got, "c")
}

func TestOneSlowDomainDoesNotOpenTheBreaker(t *testing.T) {
	server := dnstest.Start(t, `a.example TXT "a"`)
	server.Break("slow.example", dnstest.Fault{Silent: true})
	r := server.Resolver(t, time.Second)
	for i := range 20 {
		start(r.NewBudget(), fmt.Sprintf("n%d.slow.example", i))
	}
	testenv.Eventually(t, patient, "the failures and a probe", func() bool {
		expect.Equal(t, "down", r.Down(), false)
		return r.Stats().Failed == 20 && len(server.Asked(".arpa")) > 0
	})
	expect.Equal(t, "another domain's answer", text(r, "a.example"), "a")
}

func TestNothingWaitsWhileDNSIsDown(t *testing.T) {
	server := dnstest.Start(t, `*.example TXT "a"`)
	r := server.Resolver(t, 300*time.Millisecond)
	testenv.Eventually(t, patient, "an answer", func() bool { return text(r, "cached.example") == "a" })
	server.Break("", dnstest.Fault{Silent: true})
	text(r, "first.example")
	testenv.Eventually(t, patient, "the breaker to open", r.Down)
	expect.Equal(t, "a new name", text(r, "second.example"), "error: DNS is down")
	expect.Equal(t, "questions for it", len(server.Asked("second.example")), 0)
	expect.Equal(t, "a cached name", text(r, "cached.example"), "a")

	server.Break("", dnstest.Fault{})
	testenv.Eventually(t, patient, "a probe to close it", func() bool { return !r.Down() })
	testenv.Eventually(t, patient, "an answer", func() bool { return text(r, "first.example") == "a" })
}

func TestSystemServers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "resolv.conf")
	expect.NoError(t, os.WriteFile(path, []byte("# mine\nnameserver 127.0.0.53\nnameserver ::1\nsearch example\n"), 0o600))
	servers, err := resolver.Servers([]string{"127.0.0.1:5353", "system"}, path)
	expect.NoError(t, err)
	expect.Equal(t, "servers", join(servers), "127.0.0.1:5353|127.0.0.53:53|[::1]:53")

	expect.NoError(t, os.WriteFile(path, nil, 0o600))
	_, err = resolver.Servers([]string{"system"}, path)
	expect.Text(t, fmt.Sprint(err), "names no nameserver")
}
