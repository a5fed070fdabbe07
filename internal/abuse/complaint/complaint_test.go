package complaint_test

import (
	"crypto/rand"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

// node is the intake with a clock of its own. It throttles after three complaints.
type node struct {
	*complaint.Service
	t   *testing.T
	now time.Time
}

func newNode(t *testing.T, db *store.Store) *node {
	t.Helper()
	cfg, err := config.Load(config.Sources{Environ: []string{"MAILKEEP_COMPLAINTS_THROTTLE_AFTER=3"}})
	if err != nil {
		t.Fatal(err)
	}
	n := &node{t: t, now: time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)}
	n.Service = daemon.NewComplaints(cfg, db, func() time.Time { return n.now }, slog.New(slog.DiscardHandler))
	return n
}

func (n *node) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *node) draft(login string, recipients ...string) model.Send {
	return model.Send{Trace: rand.Text(), Login: login, IP: "192.0.2.9", MessageID: rand.Text() + "@example.com", Recipients: recipients, CreatedAt: model.At(n.now)}
}

func (n *node) record(send model.Send) model.Send {
	n.must(n.DB.Sends.Record(n.t.Context(), []model.Send{send}))
	return send
}

func (n *node) send(login string, recipients ...string) model.Send {
	return n.record(n.draft(login, recipients...))
}

// report returns a new report each time.
func report(feedbackType string, send model.Send, recipient, body string) []byte {
	return fmt.Appendf(nil, "From: fbl@example.net\nMessage-ID: <%s@example.net>\nContent-Type: multipart/report; boundary=cut\n\n"+
		"--cut\nContent-Type: message/feedback-report\n\nFeedback-Type: %s\nOriginal-Rcpt-To: %s\n\n"+
		"--cut\nContent-Type: message/rfc822\n\nX-Mailkeep-Trace: %s\nMessage-ID: <%s>\nTo: redacted@example.net\n\n%s\n--cut--\n",
		rand.Text(), feedbackType, recipient, send.Trace, send.MessageID, body)
}

func (n *node) submit(raw []byte) int64 {
	receipt, err := n.Submit(n.t.Context(), access.Local("test"), complaint.ByAPI, raw)
	if err != nil {
		n.t.Error(err)
	}
	return receipt.ID
}

func (n *node) complain(send model.Send, recipient string) int64 {
	return n.submit(report("abuse", send, recipient, ""))
}

func (n *node) expectLogin(id int64, want string) {
	n.t.Helper()
	c, err := n.DB.Complaints.Get(n.t.Context(), id)
	if n.must(err); c.Login != want {
		n.t.Errorf("complaint %d is traced to %q, want %q", id, c.Login, want)
	}
}

func (n *node) expectThrottles(want int) []model.Throttle {
	n.t.Helper()
	throttles, err := n.DB.Rules.Throttles(n.t.Context())
	if n.must(err); len(throttles) != want {
		n.t.Fatalf("throttles: %+v, want %d", throttles, want)
	}
	return throttles
}

func person(i int) string { return fmt.Sprintf("reader%d@example.net", i) }

func withoutTrace(send model.Send) model.Send {
	send.Trace = ""
	return send
}

func TestComplaints(t *testing.T) {
	cases := map[string]storetest.Case{}
	for name, run := range map[string]func(*node){
		"tracing": tracing, "a late send record": lateSendRecord, "what never counts": neverCounts, "the window": window,
		"a reset": reset, "two nodes at once": twoNodes, "large evidence": largeEvidence,
	} {
		cases[name] = func(t *testing.T, db *store.Store) { run(newNode(t, db)) }
	}
	storetest.OnBoth(t, cases)
}

func tracing(n *node) {
	ann := n.send("ann", person(1))
	n.expectLogin(n.complain(withoutTrace(ann), ""), "ann")

	copied := n.draft("bob", person(2))
	copied.MessageID = ann.MessageID
	n.record(copied)
	n.expectLogin(n.complain(withoutTrace(ann), person(1)), "")
	n.expectLogin(n.complain(ann, ""), "ann")
	n.expectLogin(n.complain(copied, ""), "bob")
}

func lateSendRecord(n *node) {
	retrace := func(later time.Duration) {
		n.now = n.now.Add(later)
		n.must(n.Retrace(n.t.Context()))
	}
	// Bob's message has Ann's Message-ID, and his send record is still under way.
	byHeader, byID, tooLate := n.draft("bob", person(1)), n.draft("bob", person(2)), n.draft("bob", person(3))
	byHeader.MessageID = n.send("ann", person(1)).MessageID
	damaged := n.send("bob", person(4))
	damaged.Trace = "unknown"
	first, second, third, fourth := n.complain(byHeader, ""), n.complain(withoutTrace(byID), person(2)), n.complain(tooLate, ""), n.complain(damaged, person(4))
	retrace(time.Second)
	n.expectLogin(first, "")

	n.record(byHeader)
	retrace(time.Minute)
	n.expectLogin(first, "bob")
	n.expectLogin(fourth, "bob")
	n.expectThrottles(0)
	n.record(byID)
	retrace(time.Minute)
	n.expectLogin(second, "bob")
	n.expectThrottles(1)

	retrace(time.Hour)
	n.record(tooLate)
	retrace(time.Second)
	n.expectLogin(third, "")
}

func neverCounts(n *node) {
	toMany := n.send("one message", person(1), person(2), person(3))
	for i := 1; i <= 3; i++ {
		for _, kind := range []string{"not-spam", "opt-out", "auth-failure", "other"} {
			n.submit(report(kind, n.send(kind, person(i)), person(i), ""))
		}
		n.complain(n.draft("untraced", person(i)), person(i))
		n.complain(toMany, person(i))
		n.complain(n.send("invented names", person(0)), person(i))
		n.complain(n.send("tags", fmt.Sprintf("Reader+%d@example.net", i)), "")
		n.complain(n.send("redacted", person(0), person(i)), "")
	}
	n.expectThrottles(0)
}

func window(n *node) {
	n.Config.Complaints.Suspend = true
	for i := range 4 {
		n.now = n.now.Add(13 * time.Hour)
		n.complain(n.send("ann", person(i)), "")
	}
	n.expectThrottles(0)
	n.submit(report("fraud", n.send("ann", person(5), person(6)), person(5), ""))
	if got := n.expectThrottles(1)[0]; !bool(got.Suspended) || fmt.Sprint(got.Complaints) != "[3 4 5]" || !strings.Contains(got.Reason, "ann is suspended: 3 of") {
		n.t.Errorf("throttle: %+v", got)
	}
}

func reset(n *node) {
	var old []model.Send
	for i := range 3 {
		old = append(old, n.send("ann", person(i)))
		n.complain(old[i], person(i))
	}
	throttle := n.expectThrottles(1)[0]
	n.must(n.DB.Rules.Change(n.t.Context(), model.At(n.now), func(tx *store.RuleTx) error {
		_, err := tx.ForgiveComplaints(n.t.Context(), model.Sender{Key: model.LoginKey, Value: "ann"})
		n.must(err)
		return tx.RemoveRule(n.t.Context(), model.ThrottleRules, throttle.ID)
	}))
	for i := range 3 {
		n.expectThrottles(0)
		n.complain(old[i], "") // a repeat, in other words
		n.expectThrottles(0)
		n.complain(n.send("ann", person(i)), person(i))
	}
	n.expectThrottles(1)
}

func twoNodes(n *node) {
	var all sync.WaitGroup
	other := newNode(n.t, n.DB)
	for i := range 3 {
		raw := report("abuse", n.send("ann", person(i)), "", "")
		all.Go(func() { n.submit(raw) })
		all.Go(func() { other.submit(raw) })
	}
	all.Wait()
	n.expectThrottles(1)
	rates, err := n.DB.Complaints.ByLogin(n.t.Context(), model.At(n.now.Truncate(24*time.Hour)), 10)
	if n.must(err); fmt.Sprint(rates) != "[{ann 3 3}]" {
		n.t.Errorf("complaints and messages: %v", rates)
	}
}

func largeEvidence(n *node) {
	raw := report("abuse", model.Send{}, "", strings.Repeat("\x00'\\\xff", 10<<18)) // over 16 MB once it is escaped
	stored, err := n.Get(n.t.Context(), access.Local("test"), n.submit(raw))
	if n.must(err); string(stored.Evidence) != string(raw) {
		n.t.Errorf("got %d bytes of evidence, which differ from the %d sent", len(stored.Evidence), len(raw))
	}
}
