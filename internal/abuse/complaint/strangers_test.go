package complaint_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func TestWhatStrangersSend(t *testing.T) {
	cases := map[string]storetest.Case{}
	for name, run := range map[string]func(*node){
		"guessed ids": guessedIDs, "observe mode": observeMode, "the budgets": budgets, "traced reports": tracedReportsPass,
		"the oldest go": oldestGo, "the ways in": waysIn,
	} {
		cases[name] = func(t *testing.T, db *store.Store) { run(newNode(t, db)) }
	}
	storetest.OnBoth(t, cases)
}

// madeUp returns a report about an address of its own, with a body of some size.
func madeUp(number, size int) []byte {
	return report(fmt.Sprintf("abuse\nSource-IP: 198.51.100.%d", number), model.Send{}, "", strings.Repeat("x", size))
}

// mail stores a report as the journal does.
func (n *node) mail(client string, raw []byte) store.RawComplaint {
	n.t.Helper()
	c := n.ReadMail(raw, "fbl@example.net")
	c.SetClient(netip.MustParseAddr(client))
	n.must(n.DB.Tx(n.t.Context(), func(tx *store.Store) error { return n.Record(n.t.Context(), tx, c) }))
	stored, err := n.DB.Complaints.ByFingerprint(n.t.Context(), c.Fingerprint)
	n.must(err)
	c, err = n.Get(n.t.Context(), access.Local("test"), stored.ID)
	n.must(err)
	return c
}

func (n *node) tickets(reference string) []store.Ticket {
	listing, err := n.DB.Tickets.List(n.t.Context(), store.TicketFilter{Reference: reference}, store.Page{Limit: 100})
	n.must(err)
	return listing.Rows
}

func guessedIDs(n *node) {
	for i := range 3 {
		shotgun := strings.Join([]string{person(i), person(10), person(11)}, ", ")
		for _, c := range []struct{ trace, recipient string }{{"", ""}, {"", person(9)}, {"", shotgun}, {"madeup", ""}} {
			send := n.send("ann", person(i))
			send.Trace = c.trace
			n.complain(send, c.recipient)
		}
	}
	n.now = n.now.Add(time.Minute)
	n.must(n.Retrace(n.t.Context()))
	n.expectLogin(12, "ann")
	n.expectThrottles(0)
	expect.Equal(n.t, "the login's tickets", len(n.tickets("ann")), 0)

	for i := range 3 {
		n.complain(withoutTrace(n.send("ann", person(i))), strings.ToUpper(person(i)))
	}
	n.expectThrottles(1)
}

func observeMode(n *node) {
	const login = "ann@example.com"
	n.Config.Mode = "observe"
	for i := range 4 {
		n.complain(n.send(login, person(i)), "")
	}
	n.expectThrottles(0)
	ticket, err := n.DB.Tickets.Case(n.t.Context(), n.tickets(login)[0])
	n.must(err)
	if len(ticket.Notes) != 1 || !ticket.Notes[0].Hidden {
		n.t.Fatalf("notes: %+v, want a hidden one", ticket.Notes)
	}
	expect.Text(n.t, ticket.Notes[0].Text, login+" would be throttled")
	expect.Equal(n.t, "mail is due", !ticket.NotifyAt.IsZero(), false)

	spared, err := n.WouldBeThrottled(n.t.Context())
	n.must(err)
	expect.Text(n.t, fmt.Sprint(spared), login+" would be throttled", "[1 2 3 4]")

	n.Config.Mode = "enforce"
	spared, err = n.WouldBeThrottled(n.t.Context())
	n.must(err)
	expect.Equal(n.t, "spared in enforce mode", len(spared), 0)
	for i := range 3 {
		n.expectThrottles(0)
		n.complain(n.send(login, person(10+i)), "")
	}
	n.expectThrottles(1)
	expect.Equal(n.t, "mail is due in enforce mode", !n.tickets(login)[0].NotifyAt.IsZero(), true)
}

func budgets(n *node) {
	cfg := &n.Config.Feedback
	cfg.UntracedPerClient, cfg.UntracedSizePerClient, cfg.UntracedPerDay, cfg.UntracedSizePerDay = 2, 100_000, 5, 150_000
	whole := 0
	steps := []struct {
		client   string
		size     int
		exceeded string
	}{
		{"2001:db8::1", 10, ""}, {"2001:db8::2", 10, ""}, {"2001:db8::3", 10, "untraced_per_client"},
		{"192.0.2.1", 60_000, ""}, {"192.0.2.1", 60_000, "untraced_size_per_client"},
		{"192.0.2.2", 60_000, ""}, {"192.0.2.3", 60_000, "untraced_size_per_day"},
		{"192.0.2.3", 10, ""}, {"192.0.2.4", 10, "untraced_per_day"},
	}
	for i, step := range steps {
		raw := madeUp(i, step.size)
		c, kept := n.mail(step.client, raw), min(len(raw), 16<<10)
		if step.exceeded == "" {
			whole, kept = whole+1, len(raw)
		}
		_, setting, _ := strings.Cut(c.Reason, "feedback.")
		expect.Equal(n.t, fmt.Sprint("step ", i), fmt.Sprint(setting, " ", len(c.Evidence)), fmt.Sprint(step.exceeded, " ", kept))
	}
	trimmed, err := n.DB.Complaints.TrimmedTotal(n.t.Context())
	n.must(err)
	expect.Equal(n.t, "trimmed", int(trimmed), len(steps)-whole)
	expect.Equal(n.t, "tickets", len(n.tickets("")), whole)

	n.now = n.now.Add(24 * time.Hour)
	expect.Equal(n.t, "trimmed a day later", n.mail("192.0.2.1", madeUp(99, 60_000)).Trimmed, false)
}

func tracedReportsPass(n *node) {
	const client = "192.0.2.1"
	n.Config.Feedback.UntracedPerClient = 1
	n.mail(client, madeUp(1, 10))
	send := n.send("ann", person(1), person(2))
	expect.Equal(n.t, "a guessed id is trimmed", n.mail(client, report("abuse", withoutTrace(send), "", "")).Trimmed, true)
	for i := range 7 {
		expect.Equal(n.t, fmt.Sprint("repeat ", i, " is trimmed"), bool(n.mail(client, report("abuse", send, person(1), "")).Trimmed), i >= 5)
	}
	expect.Equal(n.t, "another recipient's is trimmed", n.mail(client, report("abuse", send, person(2), "")).Trimmed, false)

	late := n.draft("bob", person(1))
	n.mail(client, report("abuse", late, "", ""))
	n.record(late)
	n.must(n.Retrace(n.t.Context()))
	expect.Equal(n.t, "tickets for a report that overtook its send record", len(n.tickets("bob")), 1)
}

func oldestGo(n *node) {
	n.Config.Feedback.MaxUntraced = 2
	traced := n.mail("192.0.2.1", report("abuse", n.send("ann", person(1)), "", ""))
	for _, address := range []int{1, 2, 3, 3, 4} {
		n.mail("192.0.2.1", madeUp(address, 10))
	}
	var left []string
	for _, t := range n.tickets(store.Undefined) {
		left = append(left, fmt.Sprint(t.IP, " ", t.EventCount))
	}
	expect.Equal(n.t, "tickets and their events", fmt.Sprint(left), "[198.51.100.4 1 198.51.100.3 1]")
	records, err := n.List(n.t.Context(), complaint.Query{}, store.Page{Limit: 10})
	n.must(err)
	expect.Equal(n.t, "records", records.Total, 3)
	n.expectLogin(traced.ID, "ann")
}

func waysIn(n *node) {
	n.Config.Feedback.UntracedSizePerDay = 1000
	for way, trimmed := range map[complaint.Way]bool{complaint.ByPipe: true, complaint.ByCommand: false, complaint.ByAPI: false} {
		receipt, err := n.Submit(n.t.Context(), access.Local("test"), way, madeUp(1, 2000))
		n.must(err)
		expect.Equal(n.t, string(way)+" is trimmed", receipt.Reason != "", trimmed)
	}
}

func TestReportsKeepToTheirShareOfTheJournal(t *testing.T) {
	n := newNode(t, nil)
	n.Config.Journal.MaxSize = 4 << 20
	var backlog int64
	var last store.RawComplaint
	inbox := &complaint.Inbox{Service: n.Service, Backlog: func() int64 { return backlog }, Append: func(c store.RawComplaint) error {
		backlog, last = backlog+int64(len(c.Evidence))+2000, c
		return nil
	}}
	c := n.ReadMail(madeUp(1, 100_000), "")
	flood := func(client string) (whole, trimmed int) {
		for c.Client = client; whole+trimmed < 1000 && inbox.StoreComplaint(c) == nil; {
			if last.Trimmed {
				trimmed++
			} else {
				whole++
			}
		}
		return whole, trimmed
	}
	const megabyte, slack = 1 << 20, 1.1 // this journal overstates a record's size
	whole, trimmed := flood("first")
	if whole != 2 || trimmed == 0 || float64(backlog) > slack*megabyte {
		t.Errorf("one client got %d whole and %d trimmed reports into %d bytes", whole, trimmed, backlog)
	}
	if whole, trimmed = flood("second"); whole+trimmed == 0 {
		t.Error("one client has shut out another")
	}
	if flood("third"); float64(backlog) > slack*2*megabyte {
		t.Errorf("all clients together took %d bytes", backlog)
	}
	backlog = 0
	whole, _ = flood("first")
	expect.Equal(t, "whole reports once the journal has drained", whole, 2)
}
