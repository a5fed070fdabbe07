package e2e

import (
	"cmp"
	"database/sql"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// BenchmarkScale times the API over a million threats: make scale.
func BenchmarkScale(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { timeThreatLog(b, settings{}) })
	b.Run("mariadb", func(b *testing.B) {
		server := testenv.StartMariaDB(b, "--innodb-buffer-pool-size=3G", "--innodb-log-file-size=1G")
		timeThreatLog(b, settings{"db": server.NewDatabase(b)})
	})
}

func timeThreatLog(b *testing.B, database settings) {
	b.Helper()
	node := daemontest.StartBinary(b, database)
	node.Stop()
	fillThreatLog(b, node)
	buildIndexes(b, openStore(b, node))
	node.Start()
	node.Get("threats").Has("meta.total", "1000000")

	ago := func(days int) string { return time.Now().UTC().AddDate(0, 0, -days).Format("2006-01-02T15:04:05") }
	for _, c := range [][2]string{
		{"status", "status"},
		{"stats", "stats"},
		{"first page", "threats"},
		{"middle page", "threats?offset=500000"},
		{"type", "threats?type=mail_badword"},
		{"type, severity and period", "threats?type=mail_badword&severity=high&from_date=" + ago(60) + "&to_date=" + ago(10)},
		{"rare class", "threats?type=mail_badword&severity=critical&blocked=0"},
		{"busy login", "threats?login=hijacked"},
		{"busy login and class", "threats?login=hijacked&severity=high&blocked=1"},
		{"busy ip", "threats?ip=192.0.2.1"},
		{"busy sender", "threats?sender=hijacked@example.com"},
		{"busy recipient and class", "threats?recipient=info@example.com&type=mail_badword"},
		{"busy login and quiet recipient", "threats?login=hijacked&recipient=user35@example.com"},
		{"quiet sender", "threats?sender=sender77@example.net"},
		{"q for a reference", "threats?q=R1000777"},
		{"q within a day", "threats?q=nowhere&from_date=" + ago(1)},
		{"busy login and busy recipient", "threats?login=hijacked&recipient=info@example.com"},
		{"subject within a week", "threats?subject=offer+77&from_date=" + ago(7)},
		{"subject", "threats?subject=offer+77"},
		{"subject of all", "threats?subject=special"},
		{"q", "threats?q=nowhere"},
		{"q for a part", "threats?q=sender777"},
		{"q for two addresses", "threats?q=hijacked@example.com+user35@example.com"},
	} {
		expectQuick(b, node, c[0], c[1])
	}
}

func expectQuick(b *testing.B, node *daemontest.Node, name, endpoint string) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		if took := timeRequest(b, node, endpoint); took > 200*time.Millisecond {
			b.Errorf("%s took %s", endpoint, took)
		}
	})
}

func openStore(b *testing.B, node *daemontest.Node) *store.Store {
	b.Helper()
	db, err := store.Open(node.Settings["db"], node.DataDir)
	expect.NoError(b, err)
	b.Cleanup(func() { db.Close() })
	return db
}

// buildIndexes does what a daemon does in the background.
func buildIndexes(b *testing.B, db *store.Store) {
	b.Helper()
	for extended := true; extended; {
		var err error
		extended, err = db.ExtendIndexes(b.Context())
		expect.NoError(b, err)
	}
}

// timeRequest reports and returns the median time of a request, after one to warm the caches.
func timeRequest(b *testing.B, node *daemontest.Node, endpoint string) time.Duration {
	b.Helper()
	client := node.For(b)
	client.Get(endpoint)
	var times []time.Duration
	for b.Loop() {
		began := time.Now()
		client.Get(endpoint)
		times = append(times, time.Since(began))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(times).Seconds()*1000, "median-ms")
	return median(times)
}

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// fillThreatLog writes a million threats over 81 days, in SQL because that takes
// a tenth of the time. A fifth come from one login, sender and client, and a
// seventh go to one recipient.
func fillThreatLog(tb testing.TB, node *daemontest.Node) {
	tb.Helper()
	when, hour := "datetime('now', CONCAT(7 * (n - 1000000), ' seconds'))", "strftime('%Y-%m-%d %H:00:00', created_at)"
	first := "PRAGMA cache_size = -1000000"
	if node.Settings["db"] != "" {
		when, hour = "UTC_TIMESTAMP() - INTERVAL 7 * (1000000 - n) SECOND", "DATE_FORMAT(created_at, '%Y-%m-%d %H:00:00')"
		first = "SET foreign_key_checks = 0"
	}
	const class = "threat_type, severity, action, blocked"
	hits := `[{"type":"mail_badword","rule_id":1,"rule":"lottery","place":"subject","severity":"high","score":10}]`
	statements := []string{
		first,
		"CREATE TABLE digits (d INTEGER)",
		"INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)",
		`INSERT INTO threats (reference, revision, created_at, ` + class + `, observed, score, ip_address, login, queue_id,
			sender, header_from, subject, helo, message_id, user_agent, recipients, refused, hits)
		SELECT CONCAT('R', 1000000 + n), 1, ` + when + `,
			CASE n % 11 WHEN 0 THEN 'mail_blocklist_ip' WHEN 1 THEN 'mail_blocklist_domain' WHEN 2 THEN 'mail_rate_limit' ELSE 'mail_badword' END,
			CASE WHEN n % 30011 = 0 THEN 'critical' WHEN n % 13 < 3 THEN 'low' WHEN n % 13 < 6 THEN 'medium' ELSE 'high' END,
			CASE n % 3 WHEN 0 THEN 'tag' ELSE 'reject' END, n % 3 > 0, 0, 10,
			CASE n % 5 WHEN 0 THEN '192.0.2.1' ELSE CONCAT('10.', n % 199, '.', n % 251, '.7') END,
			CASE n % 5 WHEN 0 THEN 'hijacked' WHEN 1 THEN CONCAT('login', n % 997) ELSE '' END, CONCAT('4Q', 1000000 + n),
			CASE n % 5 WHEN 0 THEN 'hijacked@example.com' ELSE CONCAT('sender', n % 49999, '@example.net') END, '',
			CONCAT('A very special offer ', n, ' for you'), 'mx.example.net', CONCAT('<', n, '@mx.example.net>'), 'Bulk 1.0',
			CASE n % 7 WHEN 0 THEN '["info@example.com"]' ELSE CONCAT('["user', n % 4999, '@example.com"]') END, '[]', '` + hits + `'
		FROM (SELECT a.d + 10 * b.d + 100 * c.d + 1000 * d.d + 10000 * e.d + 100000 * f.d AS n
			FROM digits a, digits b, digits c, digits d, digits e, digits f) AS numbers ORDER BY n`,
		"INSERT INTO threat_counts (hour, " + class + ", total) SELECT " + hour + ", " + class + ", COUNT(*) FROM threats GROUP BY 1, " + class,
	}
	for role, address := range map[string]string{"sender": "sender", "recipient": "SUBSTR(recipients, 3, LENGTH(recipients) - 4)"} {
		statements = append(statements, fmt.Sprintf(
			"INSERT INTO threat_addresses (threat_id, role, address, created_at, %s) SELECT id, '%s', %s, created_at, %[1]s FROM threats", class, role, address))
	}
	db := openDatabase(tb, node)
	defer db.Close()
	for _, statement := range statements {
		if _, err := db.ExecContext(tb.Context(), statement); err != nil {
			tb.Fatalf("%.60s: %v", statement, err)
		}
	}
}

// openDatabase connects to a node's database, past mailkeep.
func openDatabase(tb testing.TB, node *daemontest.Node) *sql.DB {
	tb.Helper()
	driver, source := "sqlite", filepath.Join(node.DataDir, store.SQLiteFile)
	if u, err := url.Parse(node.Settings["db"]); err == nil && u.Host != "" {
		driver, source = "mysql", fmt.Sprintf("%s@tcp(%s)/%s", u.User, u.Host, strings.TrimPrefix(u.Path, "/"))
	}
	db, err := sql.Open(driver, source)
	if err != nil {
		tb.Fatal(err)
	}
	db.SetMaxOpenConns(1)
	tb.Cleanup(func() { db.Close() })
	return db
}
