package e2e

import (
	"bufio"
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const manyTickets = 100_000

// BenchmarkTickets times searches over 100,000 tickets, and weighs the daemon
// while it lists them all.
func BenchmarkTickets(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { timeTickets(b, settings{}) })
	b.Run("mariadb", func(b *testing.B) {
		timeTickets(b, settings{"db": testenv.StartMariaDB(b, "--innodb-buffer-pool-size=512M").NewDatabase(b)})
	})
}

func timeTickets(b *testing.B, database settings) {
	b.Helper()
	node := daemontest.StartBinary(b, database)
	node.Do(http.MethodPost, "/api/v1/accounts", `{"name":"reseller","brand_id":1,"disabled":0,"token":"the-resellers-token"}`).Expect(http.StatusOK)
	node.Stop()
	fillTickets(b, node)
	node.Start()

	b.Run("list", func(b *testing.B) { timeTicketList(b, node, http.MethodGet, "tickets", "") })
	b.Run("sorted list", func(b *testing.B) {
		timeTicketList(b, node, http.MethodPost, "tickets/search", `{"orderby":"ip_contact_name","desc":true}`)
	})
	is := func(column, value string) string { return fmt.Sprintf(`{"column":%q,"value":%q}`, column, value) }
	open := is("status_id", "OPEN") + "," + is("type_id", "ABUSE")
	for _, c := range []struct{ name, criteria, rest, token string }{
		{name: "newest", rest: `"desc":true,`},
		{name: "middle page", rest: `"offset":50000,`},
		{name: "open abuse by events", criteria: open + `,{"column":"last_notify_timestamp","operator":">","value":1000}`, rest: `"orderby":"event_count","desc":true,"offset":1,`},
		{name: "open abuse by creation", criteria: open, rest: `"orderby":"created_at","desc":true,`},
		{name: "closed by update", criteria: is("status_id", "CLOSED"), rest: `"orderby":"updated_at","desc":true,`},
		{name: "closed by address", criteria: is("status_id", "CLOSED"), rest: `"orderby":"ip",`},
		{name: "closed by contact", criteria: is("status_id", "CLOSED"), rest: `"orderby":"ip_contact_email",`},
		{name: "class", criteria: is("class_id", "SPAM")},
		{name: "contact", criteria: is("ip_contact_reference", "c-77")},
		{name: "address", criteria: is("ip", "2001:db8::77")},
		{name: "by notes", rest: `"orderby":"note_count","desc":true,`},
		{name: "by creation", rest: `"orderby":"created_at","desc":true,`},
		{name: "self-help token", criteria: is("ash_token_ip", "none")},
		{name: "by self-help token", rest: `"orderby":"ash_token_ip",`},
		{name: "one account", criteria: open, rest: `"orderby":"event_count","desc":true,`, token: "the-resellers-token"},
	} {
		b.Run(c.name, func(b *testing.B) {
			client := node.For(b)
			if c.token != "" {
				client = client.With(c.token)
			}
			var times []time.Duration
			for b.Loop() {
				began := time.Now()
				client.Do(http.MethodPost, "/api/v1/tickets/search", `{"criteria":[`+c.criteria+`],`+c.rest+`"limit":50}`).Expect(http.StatusOK)
				times = append(times, time.Since(began))
			}
			slices.Sort(times)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(times[0].Seconds()*1000, "best-ms")
		})
	}
}

func timeTicketList(b *testing.B, node *daemontest.Node, method, route, body string) {
	b.Helper()
	size := 0
	for b.Loop() {
		request, _ := http.NewRequestWithContext(b.Context(), method, node.URL+"/api/v1/"+route, strings.NewReader(body))
		request.Header.Set("X-API-TOKEN", node.Token)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			b.Fatal(err)
		}
		tickets, lines := 0, bufio.NewScanner(response.Body) // each ticket ends a line
		for size = 0; lines.Scan(); size += len(lines.Bytes()) {
			tickets += bytes.Count(lines.Bytes(), []byte(`"class_id"`))
		}
		if response.Body.Close(); tickets != manyTickets || lines.Err() != nil {
			b.Fatalf("%d tickets were listed: %v", tickets, lines.Err())
		}
	}
	b.ReportMetric(float64(size)/1e6, "reply-MB")
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", node.PID()))
	if peak := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status); peak != nil {
		kibibytes, _ := strconv.ParseFloat(string(peak[1]), 64)
		b.ReportMetric(kibibytes*1024/1e6, "peak-RSS-MB")
	}
}

// fillTickets writes tickets of 5,000 contacts, with one event each. Half are
// closed, and a tenth belong to the second account.
func fillTickets(b *testing.B, node *daemontest.Node) {
	b.Helper()
	db, err := store.Open(node.Settings["db"], node.DataDir)
	if err != nil {
		b.Fatal(err)
	}
	defer db.Close()
	random, classes, now := rand.New(rand.NewPCG(1, 2)), desk.Classes(), time.Now()
	tickets := make([]store.Ticket, manyTickets)
	for i := range tickets {
		t, created := &tickets[i], model.At(now.Add(time.Duration(i-manyTickets)*time.Minute))
		*t = store.Ticket{
			IP: fmt.Sprintf("2001:db8::%x", random.IntN(1<<16)), Class: classes[random.IntN(len(classes))], Type: desk.Types()[random.IntN(3)],
			Status: desk.Statuses()[min(random.IntN(8), 4)], ContactStatus: store.TicketOpen, EventCount: 1, LastNotifyTimestamp: created.Unix(),
			APIToken: fmt.Sprintf("%036d", i), CreatedAt: created, UpdatedAt: created, QuietSince: model.At(now),
		}
		for _, side := range store.Sides() {
			reference := fmt.Sprint("c-", random.IntN(5000))
			*t.Contact(side) = store.TicketContact{
				AccountID: int64(1 + i%10/9), Reference: reference, Name: "Customer " + reference, Email: store.Emails(reference + "@example.com"), SelfHelpToken: store.NewSelfHelpToken(),
			}
		}
	}
	for batch := range slices.Chunk(tickets, 10_000) {
		err := db.Tx(b.Context(), func(tx *store.Store) (err error) {
			for i := 0; i < len(batch) && err == nil; i++ {
				err = tx.Tickets.Save(b.Context(), &batch[i])
			}
			return err
		})
		if err != nil {
			b.Fatal(err)
		}
	}
	_, err = openDatabase(b, node).ExecContext(b.Context(), `INSERT INTO ticket_events (ticket_id, fingerprint, complaint_id, source, occurred, information, sender, subject)
		SELECT id, api_token, 0, 'scanner', last_notify_timestamp, '{"port":25}', 'fbl@example.net', 'Complaint' FROM tickets`)
	if err != nil {
		b.Fatal(err)
	}
}
