package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

const (
	soakMessages       = 200_000
	soakRounds         = 20
	soakSenders        = 8
	soakPerConnection  = 50
	soakSpamEvery      = 20
	soakComplaintEvery = 1000
	soakChangeEvery    = 200
)

// BenchmarkSoak sends 200,000 messages while the rules change: make soak.
func BenchmarkSoak(b *testing.B) {
	node := daemontest.StartBinary(b, settings{"rules.starter": "true", "log.level": "warn"})
	var delivered atomic.Int64
	hook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { delivered.Add(1) }))
	defer hook.Close()
	node.Add("webhooks", `{"url":"`+hook.URL+`","events":["mail_blocked"]}`)
	node.Add("badwords", lottery)
	for _, starterLimit := range []string{"1", "2"} {
		node.Do(http.MethodPut, "/api/mail/limits/"+starterLimit, `{"max":100000}`).Expect(http.StatusOK)
	}
	node.Add("limits", `{"key":"sender","max":100000,"window":"1h"}`)
	// The logins send spam too. Their conduct is watched, but must not stop them.
	for _, signal := range []string{"new_recipients", "many_networks", "unknown_recipients", "refused_content"} {
		node.Do(http.MethodPut, "/api/mail/signals/"+signal, `{"shadow":1}`).Expect(http.StatusOK)
	}
	node.WaitFor("threats", 0)
	idle := measure(b, node)

	s := soak{b: b, node: node}
	var resident, heap []float64
	for round := 1; round <= soakRounds && !b.Failed(); round++ {
		s.round()
		now := measure(b, node)
		resident, heap = append(resident, now.residentMB), append(heap, now.heapGoalMB)
		fmt.Printf("%7d messages: %v\n", round*soakMessages/soakRounds, now)
	}
	if b.Failed() {
		return
	}

	const spam = soakMessages / soakSpamEvery
	testenv.Eventually(b, 10*time.Minute, "every event", func() bool { return delivered.Load() >= spam })
	node.WaitFor("threats?blocked=1", spam)
	node.WaitFor("feedback", soakMessages/soakComplaintEvery)
	hook.CloseClientConnections()
	var after usage
	testenv.Eventually(b, 3*time.Minute, "goroutines and files to fall back to their number at the start", func() bool {
		after = measure(b, node)
		return after.goroutines <= idle.goroutines && after.files <= idle.files+poolFiles
	})
	fmt.Printf("idle before: %v\nidle after:  %v\n", idle, after)

	// The first quarter is left out: counters and caches are still filling.
	const quarter = soakRounds / 4
	for name, series := range map[string][]float64{"resident": resident, "heap-goal": heap} {
		early, late := median(series[quarter:2*quarter]), median(series[3*quarter:])
		if b.ReportMetric(late, name+"-MB"); late > 1.2*early {
			b.Errorf("%s memory grew from %.0f to %.0f MB", name, early, late)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric((after.cpuSeconds-idle.cpuSeconds)*1000/soakMessages, "cpu-ms/message")
}

// poolFiles is what the idle connections to SQLite may hold open.
const poolFiles = 24

// usage is what a node's metrics say of its process.
type usage struct{ residentMB, heapGoalMB, goroutines, files, cpuSeconds float64 }

func (u usage) String() string {
	return fmt.Sprintf("%.0f MB resident, heap goal %.0f MB, %.0f goroutines, %.0f open files", u.residentMB, u.heapGoalMB, u.goroutines, u.files)
}

func measure(b *testing.B, node *daemontest.Node) usage {
	b.Helper()
	metrics := scrape(node.Client)
	value := func(name string) float64 {
		n, err := strconv.ParseFloat(metrics["mailkeep_"+name], 64)
		if err != nil {
			b.Fatalf("%s: %v", name, err)
		}
		return n
	}
	return usage{
		residentMB: value("process_resident_memory_bytes") / (1 << 20), heapGoalMB: value("go_memstats_next_gc_bytes") / (1 << 20),
		goroutines: value("go_goroutines"), files: value("process_open_fds"), cpuSeconds: value("process_cpu_seconds_total"),
	}
}

type soak struct {
	b    *testing.B
	node *daemontest.Node
	sent atomic.Int64
}

func (s *soak) round() {
	var senders sync.WaitGroup
	for range soakSenders {
		senders.Go(func() {
			for range soakMessages / soakRounds / soakSenders / soakPerConnection {
				if err := s.connection(int(s.sent.Add(soakPerConnection)) - soakPerConnection); err != nil {
					s.b.Error(err)
					return
				}
			}
		})
	}
	senders.Wait()
}

// connection sends the messages from a number on, and hangs up in the middle of one more.
func (s *soak) connection(first int) error {
	number := first / soakPerConnection
	client := milterclient.Client{IP: fmt.Sprintf("198.51.100.%d", number%250+1)}
	if number%4 == 1 {
		client.Login = fmt.Sprint("login", number%49) // few, so that their counters are full after the first quarter
	}
	session, err := milterclient.Dial(s.node.Milter, client)
	if err != nil {
		return err
	}
	defer session.Close()
	if first%soakChangeEvery == 0 {
		defer s.addRule(first)()
	}
	for n := first; n < first+soakPerConnection; n++ {
		envelope, message, want := soakMail(n)
		if result, err := session.Send(envelope, []byte(message)); err != nil {
			return fmt.Errorf("message %d: %w", n, err)
		} else if result.Action != want {
			return fmt.Errorf("message %d: got %+v, want %v", n, result, want)
		}
	}
	_, err = session.Begin(milterclient.Envelope{From: stranger, To: to(user)})
	return err
}

// addRule adds a rule that no message meets, of each kind in turn, and returns its removal.
func (s *soak) addRule(n int) (remove func()) {
	kinds := [][2]string{
		{"badwords", `{"word":"absent%d"}`},
		{"badwords", `{"word":"/absent%d\\s+x+/","is_regex":1}`},
		{"blocklist", `{"entry":"absent%d.example.org","type":"domain"}`},
		{"limits", `{"key":"login","match":"absent%d","max":5,"window":"1h"}`},
	}
	kind := kinds[n/soakChangeEvery%len(kinds)]
	id := s.node.Add(kind[0], fmt.Sprintf(kind[1], n)).At("data.id")
	return func() { s.node.Do(http.MethodDelete, "/api/mail/"+kind[0]+"/"+id, "").Expect(http.StatusOK) }
}

func soakMail(n int) (milterclient.Envelope, string, milter.Action) {
	envelope := milterclient.Envelope{From: fmt.Sprintf("sender%d@example.net", n%200), To: to(user)}
	subject := fmt.Sprint("minutes ", n)
	body := strings.Repeat(fmt.Sprintf("<p>The minutes of meeting %d are <a href=\"https://w%[1]d.example.com/\">here</a>.</p>\r\n", n), 25)
	switch {
	case n%soakComplaintEvery == 1:
		envelope.To = to(abuseDesk)
		return envelope, reportOf(fmt.Sprintf("%d@example.com", n)), milter.Accept
	case n%soakSpamEvery == 0:
		return envelope, letter(subject, body+"lottery"), milter.Reject
	case n%5000 == 2: // large enough for the spool
		return envelope, letter(subject, strings.Repeat(body, 1000)), milter.Accept
	case n%2 == 0:
		return envelope, letter(subject, body, "Content-Type: text/html"), milter.Accept
	}
	return envelope, letter(subject, body), milter.Accept
}
