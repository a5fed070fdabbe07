package complaint_test

import (
	"crypto/rand"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func TestComplaintsThatAreNotARF(t *testing.T) {
	cases := map[string]storetest.Case{}
	for name, run := range map[string]func(*node){
		"forwards count": forwardsCount, "forwards that prove nothing": forwardsWithoutProof, "several attached": severalAttached,
		"a table": table, "a table past the budget": tablePastTheBudget,
	} {
		cases[name] = func(t *testing.T, db *store.Store) { run(newNode(t, db)) }
	}
	storetest.OnBoth(t, cases)
}

func headerOf(send model.Send) string {
	return fmt.Sprintf("From: ann@example.com\nTo: %s\nMessage-ID: <%s>\nX-Mailkeep-Trace: %s\n", send.Recipients[0], send.MessageID, send.Trace)
}

func forward(from, words string, send model.Send) []byte {
	return fmt.Appendf(nil, "From: %s\nSubject: Fwd: offer\n\n%s\n\n%s\nBuy.\n", from, words, headerOf(send))
}

func (n *node) records(format string) []store.Complaint {
	listing, err := n.List(n.t.Context(), complaint.Query{RecognizedAs: input.Of(format)}, store.Page{Limit: 100})
	n.must(err)
	return listing.Rows
}

// mailFrom stores a mail that may make any number of records.
func (n *node) mailFrom(sender string, raw []byte) {
	c := n.ReadMail(raw, sender)
	c.Client = "198.51.100.1"
	n.must(n.DB.Tx(n.t.Context(), func(tx *store.Store) error { return n.Record(n.t.Context(), tx, c) }))
}

func forwardsCount(n *node) {
	for i := 1; i <= 3; i++ {
		n.expectThrottles(0)
		n.mailFrom(person(i), forward(person(i), "Junk.", n.send("ann", person(0), person(i)))) // in Bcc
	}
	n.expectThrottles(1)
}

func forwardsWithoutProof(n *node) {
	for i := range 3 {
		guessed := n.send("ann", person(i))
		guessed.Trace = rand.Text()
		n.mailFrom(person(i), forward(person(i), "Junk.", guessed))
		n.mailFrom(person(i), forward(person(i), "Is this yours?", n.send("ann", person(i))))
		n.mailFrom("", forward("postmaster@example.net", "Ei onnistunut.", n.send("ann", person(i))))
		n.mailFrom(person(i), forward(person(i), "Junk.", n.send("bob", person(9)))) // one person under three names
	}
	n.now = n.now.Add(time.Minute)
	n.must(n.Retrace(n.t.Context()))
	n.expectThrottles(0)
	expect.Equal(n.t, "kept for review", len(n.records("none")), 6)
	expect.Equal(n.t, "tickets besides bob's", len(n.tickets(""))-len(n.tickets("bob")), 0)
}

func severalAttached(n *node) {
	raw := "From: desk@example.net\nSubject: Today\nContent-Type: multipart/mixed; boundary=all\n\n"
	var first []byte
	for i := range 3 {
		first = report("abuse", n.send("ann", person(i)), person(i), "")
		raw += "--all\nContent-Type: message/rfc822\n\n" + string(first) + "\n"
	}
	n.submit(first)
	n.mailFrom("desk@example.net", []byte(raw+"--all--\n"))
	expect.Equal(n.t, "records", len(n.records("arf")), 3)
	n.expectThrottles(1)
}

func (n *node) addNetblock(first, last string) {
	owner := store.Contact{Reference: first, Name: "Owner", Enabled: true, AccountID: store.SystemAccountID}
	n.must(n.DB.Contacts.Save(n.t.Context(), &owner))
	n.must(n.DB.Contacts.SaveNetblock(n.t.Context(), &store.Netblock{FirstIP: first, LastIP: last, ContactID: owner.ID, Enabled: true}))
}

func tableOf(addresses ...string) []byte {
	return []byte("From: scans@example.net\nContent-Type: text/csv; name=2026-03-01-scan_telnet-example.csv\n\ntimestamp,ip,port\n" +
		"2026-03-01 10:00:00," + strings.Join(addresses, ",23\n2026-03-01 10:00:00,") + ",23\n")
}

func table(n *node) {
	raw := tableOf("192.0.2.0", "192.0.2.200", "192.0.2.200", "192.0.3.0", "192.0.1.255", "2001:db8::1")
	handIn := func(raw []byte) complaint.Receipt {
		receipt, err := n.Submit(n.t.Context(), access.Local("test"), complaint.ByAPI, raw)
		n.must(err)
		return receipt
	}
	expect.Equal(n.t, "without netblocks", handIn(raw).Reason, "no row is about one of our netblocks (6 checked)")

	n.addNetblock("192.0.2.0", "192.0.2.255")
	n.addNetblock("192.0.2.8", "192.0.2.15")
	n.addNetblock("2001:db8::", "2001:db8::ffff")
	expect.Equal(n.t, "new records", handIn(raw).Records, 3)
	expect.Equal(n.t, "a repeat is known", handIn(raw).Duplicate, true)
	expect.Equal(n.t, "kept for review", len(n.records("none")), 0)
	tickets := n.tickets("192.0.2.0")
	if len(tickets) != 2 || tickets[0].Class != "OPEN_TELNET_SERVER" {
		n.t.Errorf("tickets: %+v", tickets)
	}

	receipt := handIn(tableOf("nobody", "192.0.2.9"))
	expect.Equal(n.t, "records beside a broken row", receipt.Records, 1)
	expect.Text(n.t, receipt.LeftOut, `line 2: "nobody" is no IP address`)
	expect.Equal(n.t, "the reason for review", n.records("none")[0].Reason, receipt.LeftOut)
}

func tablePastTheBudget(n *node) {
	n.Config.Feedback.UntracedPerClient = 3
	n.addNetblock("192.0.2.0", "192.0.2.255")
	var addresses []string
	for i := range 50 {
		addresses = append(addresses, fmt.Sprint("192.0.2.", i))
	}
	n.mailFrom("scans@example.net", tableOf(addresses...))
	expect.Equal(n.t, "tickets", len(n.tickets("")), 3)
	expect.Equal(n.t, "records, with the trimmed one", len(n.records("csv")), 4)
	expect.Text(n.t, n.records("none")[0].Reason, "rows not stored: 46", "feedback.untraced_per_client")
}
