package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

// awaitReadiness waits until /readyz names a part as a cause or, for "", says ok.
// All the while it must answer 200.
func awaitReadiness(t *testing.T, node *daemontest.Node, part string) {
	t.Helper()
	testenv.Eventually(t, faultPatience, fmt.Sprintf("/readyz to name %q", part), func() bool {
		reply := node.Do(http.MethodGet, "/readyz", "").Expect(http.StatusOK)
		if part == "" {
			return reply.At("status") == "ok"
		}
		return reply.At("status") == "degraded" && strings.Contains(reply.Body, `"part":"`+part+`"`)
	})
}

// expectFiltering sends one clean message and one with the badword.
func expectFiltering(t *testing.T, node *daemontest.Node) {
	t.Helper()
	expect.Equal(t, "clean mail", node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), letter("hello", "")).Action, milter.Accept)
	expect.Equal(t, "spam", node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), letter("lottery", "")).Action, milter.Reject)
}

// reportOf returns a complaint about a message with this Message-ID.
func reportOf(messageID string) string {
	return arfReport("abuse", letter("hello", "", "Message-ID: <"+messageID+">"))
}

func mailReport(node *daemontest.Node, report string) milter.Action {
	return node.Send(milterclient.Client{IP: providerIP}, provider, to(abuseDesk), report).Action
}

// promises is what a node has answered for, and so must not lose.
type promises struct {
	mu                     sync.Mutex
	references, complaints []string
}

func (p *promises) add(list *[]string, id string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	*list = append(*list, id)
}

// load sends spam and complaints until the node dies. It says when it has had some answers.
func (p *promises) load(node *daemontest.Node, name string, underWay func()) {
	session, err := milterclient.Dial(node.Milter, milterclient.Client{IP: strangerIP})
	if err != nil {
		return
	}
	defer session.Close()
	for i := 0; ; i++ {
		if i == 5 {
			underWay()
		}
		id := fmt.Sprintf("%s.%d@example.com", name, i)
		envelope, message := milterclient.Envelope{From: stranger, To: to(user)}, letter("lottery "+id, "")
		if i%3 == 0 {
			envelope.To, message = to(abuseDesk), reportOf(id)
		}
		switch result, err := session.Send(envelope, []byte(message)); {
		case err != nil:
			return
		case result.Action == milter.Reject:
			p.add(&p.references, referenceIn(result.Text))
		case result.Action == milter.Accept:
			p.add(&p.complaints, id)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

// expectEachOnce fails unless a column holds each of the values, and none twice.
func expectEachOnce(t *testing.T, node *daemontest.Node, query string, values []string) {
	t.Helper()
	rows, err := openDatabase(t, node).QueryContext(t.Context(), query)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	seen := map[string]bool{}
	for rows.Next() {
		var value string
		if err := rows.Scan(&value); err != nil || seen[value] {
			t.Fatalf("%s: %q is there twice, or %v", query, value, err)
		}
		seen[value] = true
	}
	for _, value := range values {
		if !seen[value] {
			t.Fatalf("%s: %q is lost (%v)", query, value, rows.Err())
		}
	}
}

func TestTwentyKillsLoseNothing(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.StartBinary(t, database)
		hook := subscribe(t, node)
		word := node.Add("badwords", lottery).At("data.id")
		var kept promises
		for round := range 20 {
			var senders, underWay sync.WaitGroup
			for sender := range 2 {
				underWay.Add(1)
				senders.Go(func() {
					done := sync.OnceFunc(underWay.Done)
					defer done()
					kept.load(node, fmt.Sprintf("%d.%d", round, sender), done)
				})
			}
			underWay.Wait()
			time.Sleep(time.Duration(round) * 15 * time.Millisecond) // before, in and after a commit or a delivery
			node.Kill()
			senders.Wait()
			node.Start()
		}
		expect.Equal(t, "a last complaint", mailReport(node, arfReport("virus", letter("last", ""))), milter.Accept)
		testenv.Eventually(t, faultPatience, "the journal to drain", func() bool { return node.Get("feedback?feedback_type=virus").At("meta.total") == "1" })
		awaitEmptyOutbox(t, node)

		if len(kept.references) < 100 || len(kept.complaints) < 40 {
			t.Fatalf("only %d verdicts and %d complaints were answered", len(kept.references), len(kept.complaints))
		}
		expectEachOnce(t, node, "SELECT reference FROM threats", kept.references)
		expectEachOnce(t, node, "SELECT subject FROM threats", nil)
		expectEachOnce(t, node, "SELECT message_id FROM complaints", kept.complaints)
		threats, complaints := node.Get("threats?q=lottery").At("meta.total"), node.Get("feedback").At("meta.total")
		node.Get("status").Has("data.threats_24h", threats)
		node.Get("badwords/"+word).Has("data.hit_count", threats)
		for name, want := range map[string]string{"mail_threat_detected": threats, "mail_blocked": threats, "abuse_received": complaints} {
			ids := map[string]bool{}
			for _, e := range hook.events(name) {
				ids[e.ID] = true
			}
			expect.Equal(t, "distinct events named "+name, strconv.Itoa(len(ids)), want)
		}
	})
}

func TestDatabaseOutages(t *testing.T) {
	t.Parallel()
	testenv.OnEachSQLServer(t, outlastOutages)
}

func outlastOutages(t *testing.T, start testenv.SQLStarter) {
	server := start(t)
	node := daemontest.StartBinary(t, settings{"db": server.NewDatabase(t)})
	hook := subscribe(t, node)
	node.Add("badwords", lottery)
	for i, outage := range []struct {
		name       string
		begin, end func()
	}{{"hanging", server.Freeze, server.Thaw}, {"down", server.Kill, server.Start}} {
		// The first spell begins under a running node, which is stopped during it.
		// The second is the same outage, as a starting node finds it.
		outage.begin()
		for spell := range 2 {
			expectFiltering(t, node)
			expect.Equal(t, outage.name+": a complaint", mailReport(node, reportOf(fmt.Sprintf("%d.%d@example.com", i, spell))), milter.Accept)
			node.Do(http.MethodPost, "/api/mail/badwords", `{"word":"lost"}`).Expect(http.StatusServiceUnavailable)
			awaitReadiness(t, node, "database")
			if spell == 0 {
				node.Stop()
				node.Start()
			}
		}
		node.Do(http.MethodGet, "/abuses", "").Expect(http.StatusServiceUnavailable)
		outage.end()
		awaitReadiness(t, node, "")
		node.WaitFor("threats", 2*(i+1))
		node.WaitFor("feedback", 2*(i+1))
		hook.await("mail_blocked", 2*(i+1))
		hook.await("abuse_received", 2*(i+1))
	}

	// Calls that are in the database when it freezes end too, and the node heals by itself.
	lock, err := openDatabase(t, node).BeginTx(t.Context(), nil)
	if err == nil {
		_, err = lock.ExecContext(t.Context(), "UPDATE counters SET value = value + 1")
	}
	if err != nil {
		t.Fatal(err)
	}
	impatient := node.Client
	impatient.HTTP = &http.Client{Timeout: 25 * time.Second} // less than the driver's own limit
	var call sync.WaitGroup
	call.Go(func() {
		impatient.Do(http.MethodPost, "/api/mail/badwords", `{"word":"lost"}`).Expect(http.StatusServiceUnavailable)
	})
	observer := openDatabase(t, node)
	testenv.Eventually(t, faultPatience, "the call to wait for the lock", func() bool {
		var waiting int
		err := observer.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM information_schema.processlist WHERE info LIKE 'INSERT INTO counters%'").Scan(&waiting)
		return err == nil && waiting > 0
	})
	server.Freeze()
	call.Wait()
	expectFiltering(t, node)
	server.Thaw()
	if err := lock.Rollback(); err != nil {
		t.Fatal(err)
	}
	node.WaitFor("threats", 5)
	node.Get("badwords").Has("meta.total", "1")

	// A journal at its cap.
	node.Stop()
	server.Kill()
	node.Settings["journal.max_size"] = "64KB"
	node.Start()
	const sent = 200
	for range sent {
		expectFiltering(t, node)
	}
	expect.Equal(t, "a complaint with no room", mailReport(node, arfReport("abuse", letter("large", strings.Repeat("text\r\n", 1000)))), milter.Defer)
	awaitReadiness(t, node, "journal")
	expect.Text(t, node.Log(), "records are being dropped")
	dropped, _ := strconv.Atoi(scrape(node.Client)["mailkeep_journal_dropped_records_total"])
	server.Start()
	awaitReadiness(t, node, "")
	testenv.Eventually(t, faultPatience, "each threat to be stored or counted as dropped", func() bool {
		stored, _ := strconv.Atoi(node.Get("threats").At("meta.total"))
		return stored > 5 && stored-5+dropped > sent
	})
}

func TestAPanicCostsOneMessage(t *testing.T) {
	t.Parallel()
	for onError, want := range map[string]milter.Action{"": milter.Defer, "accept": milter.Accept} {
		var armed atomic.Bool
		node := daemontest.New(t, settings{"on_error": onError})
		node.Now = func() time.Time {
			if armed.Load() && strings.Contains(string(debug.Stack()), "filter.(*Transaction).End") && armed.Swap(false) {
				panic("a broken clock")
			}
			return time.Now()
		}
		node.Start()
		node.Add("badwords", lottery)
		session, err := milterclient.Dial(node.Milter, milterclient.Client{IP: strangerIP})
		if err != nil {
			t.Fatal(err)
		}
		armed.Store(true)
		for i, want := range []milter.Action{want, milter.Reject} {
			result, err := session.Send(milterclient.Envelope{From: stranger, To: to(user)}, []byte(letter("lottery", "")))
			if err != nil || result.Action != want {
				t.Errorf("on_error %q, message %d on one connection: %v, %v; want %v", onError, i+1, result.Action, err, want)
			}
		}
		session.Close()
		expectFiltering(t, node)
		expect.Text(t, node.Log(), "the filter panicked")
	}
}

func TestSIGTERMFailsNoMessageInFlight(t *testing.T) {
	t.Parallel()
	node := daemontest.StartBinary(t, nil)
	postfix, sink := behindPostfix(t, node)
	node.Add("badwords", `{"word":"bargain","score":5}`)
	slow := postfix.Dial(t, testenv.Client{Addr: strangerIP})
	slow.Command("MAIL FROM:<" + stranger + ">")
	slow.Command("RCPT TO:<" + user + ">")

	var accepted atomic.Int64
	var senders, stopper sync.WaitGroup
	for range 4 {
		smtp := postfix.Dial(t, testenv.Client{Addr: strangerIP})
		senders.Go(func() {
			for ; ; time.Sleep(20 * time.Millisecond) {
				result := smtp.Send(stranger, to(user), letter("a bargain", ""))
				if result.Code != 250 {
					if result.Code/100 != 4 || len(result.Recipients) > 0 {
						t.Errorf("a message failed after MAIL was accepted: %+v", result)
					}
					return
				}
				accepted.Add(1)
			}
		})
	}
	sink.Wait(t, 10)
	stopper.Go(node.Stop)
	senders.Wait()
	node.Do(http.MethodGet, "/readyz", "").Expect(http.StatusServiceUnavailable).Has("status", `"stopping"`)
	expect.Equal(t, "a message that began before the signal", slow.Data(letter("a bargain", "")).Code, 250)
	stopper.Wait()

	total := int(accepted.Load()) + 1
	for _, mail := range sink.Wait(t, total) {
		expect.Text(t, mail.Data, "X-Spam-Flag: YES")
	}
	node.Start()
	node.WaitFor("threats", total)
}

func TestANewerDatabaseIsLeftAsItIs(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.StartBinary(t, database)
		node.Add("badwords", lottery)
		node.Stop()
		db := openDatabase(t, node)
		if _, err := db.ExecContext(t.Context(), "INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, 1)"); err != nil {
			t.Fatal(err)
		}
		db.Close()
		before := fingerprintDatabase(t, node)
		for _, command := range [][]string{{"serve"}, {"token", "list"}, {"import", "badwords", writeFile(t, "words.txt", "prize")}} {
			outcome := node.Run("", command...)
			expect.Equal(t, "exit code of "+command[0], outcome.Code, 1)
			expect.Text(t, outcome.Stderr, "newer release of mailkeep", "version 9999")
		}
		expect.Equal(t, "the database is unchanged", fingerprintDatabase(t, node) == before, true)
	})
}

func TestARunningNodeLeavesANewerDatabaseAlone(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		node.Add("badwords", `{"word":"lottery","severity":"high"}`)
		db := openDatabase(t, node)
		testenv.Eventually(t, time.Minute, "the newer release's step", func() bool { // SQLite may be busy
			_, err := db.ExecContext(t.Context(), "INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, 1)")
			return err == nil
		})
		testenv.Eventually(t, time.Minute, "the node to notice", func() bool { return strings.Contains(node.Log(), "the database is left alone") })
		expect.Text(t, node.Log(), "version 9999")
		expect.Text(t, node.Do(http.MethodGet, "/readyz", "").Expect(http.StatusOK).Body, `"degraded"`, `"part":"schema"`)
		node.Do(http.MethodPost, "/api/mail/badwords", `{"word":"prize"}`).Expect(http.StatusServiceUnavailable)
		node.Send(milterclient.Client{IP: "192.0.2.9"}, "sender@example.net", []string{"user@example.com"}, "Subject: lottery\r\n\r\n")
		node.Stop()
		expect.Text(t, node.Log(), "action=reject", "records stay in the journal")

		// An upgraded node knows the schema, and stores what has waited.
		if _, err := db.ExecContext(t.Context(), "DELETE FROM goose_db_version WHERE version_id = 9999"); err != nil {
			t.Fatal(err)
		}
		node.Start()
		node.WaitFor("threats", 1)
	})
}

// fingerprintDatabase returns the bytes of SQLite's file, or MySQL's checksum of each table.
func fingerprintDatabase(t *testing.T, node *daemontest.Node) string {
	t.Helper()
	if node.Settings["db"] == "" {
		path := filepath.Join(node.DataDir, store.SQLiteFile)
		file, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		log, _ := os.ReadFile(path + "-wal") // there is none after a clean close
		return string(file) + string(log)
	}
	db := openDatabase(t, node)
	var tables string
	err := db.QueryRowContext(t.Context(), "SELECT GROUP_CONCAT(table_name ORDER BY table_name) FROM information_schema.tables WHERE table_schema = DATABASE()").Scan(&tables)
	sums := tables
	for table := range strings.SplitSeq(tables, ",") {
		var name, sum string
		if err == nil {
			err = db.QueryRowContext(t.Context(), "CHECKSUM TABLE "+table).Scan(&name, &sum)
		}
		sums += " " + sum
	}
	if err != nil {
		t.Fatal(err)
	}
	return sums
}
