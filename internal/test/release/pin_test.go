package release

import (
	"bytes"
	"encoding/json"
	"flag"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

var (
	pinName   = flag.String("pin.name", "", "pin a release under this name")
	pinBinary = flag.String("pin.binary", "", "the release's binary")
	pinSource = flag.String("pin.source", "", "the release's source tree")
)

// editedStarter is the id of a starter word that the operator makes their own.
const editedStarter = "2"

// TestPin writes the fixtures of a release, when asked to.
func TestPin(t *testing.T) {
	if *pinName == "" {
		t.Skip("only with -pin.name")
	}
	dir := filepath.Join("testdata", *pinName)
	expect.NoError(t, os.Mkdir(dir, 0o750)) // a pinned release is never written again
	pinData(t, filepath.Join(dir, "sqlite"), "")
	pinData(t, filepath.Join(dir, "mysql"), testenv.StartMariaDB(t).NewDatabase(t))

	node := daemontest.New(t, nil)
	defer serveRelease(t, node)()
	writeFile(t, filepath.Join(dir, promisesFile), []byte(gatherPromises(t, *pinBinary, *pinSource, node).String()))
}

func pinData(t *testing.T, dir, databaseURL string) {
	t.Helper()
	outside := httptest.NewServer(http.HandlerFunc(serveOutside))
	defer outside.Close()
	node := daemontest.New(t, daemontest.Settings{
		"db": databaseURL, "rules.starter": "true", "http.public_url": publicURL, "resolver.url": outside.URL + "/subscriber",
		"notify.smtp": testenv.StartSink(t).Addr, "notify.from": "abuse@example.com",
		"complaints.throttle_after": "2", "complaints.throttle_per_hour": "1",
		"tickets.delegation_delay": "12h", // the call stays pending, also while the tests run
	})
	m := manifest{Receiver: outside.URL, Starter: map[string][]string{}, DrainedRows: map[string][]row{}}

	stop := serveRelease(t, node)
	for _, table := range []string{"badwords", "limits"} {
		var ids []string
		expect.NoError(t, connect(t, node).SelectContext(t.Context(), &ids, "SELECT id FROM "+table))
		m.Starter[table] = slices.DeleteFunc(ids, func(id string) bool { return table == "badwords" && id == editedStarter })
	}
	addWebhooks(node, outside.URL)
	paths := append(addRules(node), "/api/mail/badwords/"+editedStarter)
	node.Do(http.MethodPut, "/api/mail/badwords/"+editedStarter, `{"score":2}`).Expect(http.StatusOK)
	addDeskRows(t, node, outside.URL)
	m.Tokens = addTokens(node)
	m.Session = signIn(node, m.Tokens["admin"])
	paths = append(paths, addMail(t, node, m.Tokens["report"])...)
	time.Sleep(3 * time.Second) // for the tally, the tickets and their mail
	m.Replies = recordReplies(t, node, append(paths, listings...))
	stop()
	saveDatabase(t, node, dir)

	node.Settings["db"] = unreachableDatabase(t)
	expect.NoError(t, os.Remove(filepath.Join(node.DataDir, "counters"))) // so that the limits tell of it again
	stop = serveRelease(t, node)
	addOutageMail(node)
	stop()
	m.Time = time.Now().UTC()
	expect.NoError(t, os.CopyFS(filepath.Join(dir, "data", "journal"), os.DirFS(filepath.Join(node.DataDir, "journal"))))
	for _, name := range []string{"rules.copy", "counters"} {
		writeFile(t, filepath.Join(dir, "data", name), readFile(t, filepath.Join(node.DataDir, name)))
	}

	node.Settings["db"] = databaseURL
	defer serveRelease(t, node)()
	waitForDrain(t, node)
	m.DrainedReplies = recordReplies(t, node, []string{"/api/mail/threats", "/api/mail/feedback", "/api/mail/allowlist"})
	for _, query := range drainedQueries {
		_, m.DrainedRows[query] = selectRows(t, connect(t, node), query)
	}
	content, err := json.Marshal(m)
	expect.NoError(t, err)
	writeFile(t, filepath.Join(dir, manifestFile), content)
}

var listings = []string{
	"/api/mail/threats", "/api/mail/feedback", "/api/mail/reported_hosts", "/api/mail/tokens", "/api/mail/audit?limit=500",
	"/api/mail/webhooks/1", "/api/mail/webhooks/3", "/api/mail/deliveries?status=delivered", "/abuses",
	"/api/v1/brands", "/api/v1/accounts", "/api/v1/users", "/api/v1/contacts", "/api/v1/domains", "/api/v1/netblocks",
	"/api/v1/tickets", "/api/v1/notes", "/api/v1/subscribers/1001", "/api/v1/contracts/k-1",
}

// drainedQueries show what the journal held and no listing does.
var drainedQueries = []string{
	"SELECT trace, login, sender, ip_address, message_id, queue_id, recipients, created_at FROM sends",
	"SELECT hour, action, total FROM traffic",
	"SELECT item_key FROM deliveries WHERE topic = 'rate_limit_exceeded'",
	"SELECT piece, HEX(content) AS content FROM complaint_evidence",
}

// recordReplies leaves out the envelopes' totals, which rise with each row that an upgrade adds.
func recordReplies(t *testing.T, node *daemontest.Node, paths []string) replies {
	t.Helper()
	all := replies{}
	for _, path := range paths {
		reply := node.Do(http.MethodGet, path, "", "Ngrok-Version", "2").Expect(http.StatusOK)
		all[path] = json.RawMessage(reply.Body)
		if strings.HasPrefix(path, "/api/") {
			all[path] = json.RawMessage(`{"data":` + reply.Raw("data") + "}")
		}
	}
	return all
}

func saveDatabase(t *testing.T, node *daemontest.Node, dir string) {
	t.Helper()
	db := connect(t, node)
	for _, table := range tableNames(t, db) {
		if _, rows := selectRows(t, db, "SELECT * FROM "+table); len(rows) == 0 {
			t.Errorf("the scenario leaves %s empty", table)
		}
	}
	if node.Settings["db"] == "" {
		_, err := db.ExecContext(t.Context(), "PRAGMA wal_checkpoint(TRUNCATE)")
		expect.NoError(t, err)
		writeFile(t, filepath.Join(dir, sqliteFile), readFile(t, filepath.Join(node.DataDir, store.SQLiteFile)))
		return
	}
	u, err := url.Parse(node.Settings["db"])
	expect.NoError(t, err)
	password, _ := u.User.Password()
	dump := output(t, testenv.Require(t, "mariadb-dump"), "--no-defaults", "--skip-comments", "--hex-blob", "--default-character-set=utf8mb4",
		"--host="+u.Hostname(), "--port="+u.Port(), "--user="+u.User.Username(), "--password="+password, u.Path[1:])
	// This line is for MariaDB's own client, and MySQL's refuses it.
	writeFile(t, filepath.Join(dir, dumpFile), []byte(strings.Replace(dump, `/*M!999999\- enable the sandbox mode */`, "", 1)))
}

// serveRelease runs the release's binary with a node's settings.
func serveRelease(t *testing.T, node *daemontest.Node) (stop func()) {
	t.Helper()
	var log bytes.Buffer
	serve := exec.CommandContext(t.Context(), *pinBinary, "serve")
	serve.Stderr = &log
	for key, value := range node.Settings {
		serve.Env = append(serve.Env, "MAILKEEP_"+strings.ToUpper(strings.ReplaceAll(key, ".", "_"))+"="+value)
	}
	expect.NoError(t, serve.Start())
	testenv.Eventually(t, time.Minute, "the release to listen", func() bool {
		conn, err := net.Dial("tcp", node.Settings["http.listen"])
		return err == nil && conn.Close() == nil
	})
	node.Do(http.MethodGet, "/healthz", "").Expect(http.StatusOK)
	return func() {
		expect.NoError(t, serve.Process.Signal(syscall.SIGTERM))
		if err := serve.Wait(); err != nil {
			t.Fatalf("the release ended with %v:\n%s", err, &log)
		}
	}
}
