package release

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/jmoiron/sqlx"

	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

const sqliteFile, dumpFile, manifestFile = "mailkeep.db.gz", "dump.sql.gz", "manifest.json.gz"

// manifest is what a release told of the data that it wrote.
type manifest struct {
	Time     time.Time           `json:"time"`     // when it stopped
	Receiver string              `json:"receiver"` // the URL that its webhooks had
	Starter  map[string][]string `json:"starter"`  // by table, the ids of the starter rows that nobody edited
	Tokens   map[string]string   `json:"tokens"`   // secrets by name
	Session  string              `json:"session"`  // a Cookie header for the console

	Replies        replies          `json:"replies"`         // before the outage
	DrainedReplies replies          `json:"drained_replies"` // once the journal was drained
	DrainedRows    map[string][]row `json:"drained_rows"`    // likewise, by query
}

// fixture is one release's data on one kind of database.
type fixture struct {
	manifest
	dir   string
	mysql *testenv.SQLServer // nil for SQLite
}

func releases(t *testing.T) []string {
	t.Helper()
	dirs, err := filepath.Glob("testdata/*")
	if len(dirs) == 0 {
		t.Fatal("no release is pinned", err)
	}
	return dirs
}

func readFixture(t *testing.T, dir string) fixture {
	t.Helper()
	f := fixture{dir: dir}
	expect.NoError(t, json.Unmarshal(readFile(t, filepath.Join(dir, manifestFile)), &f.manifest))
	return f
}

// clock runs from a minute after the release stopped, so nothing has expired.
func (f fixture) clock() func() time.Time {
	behind := time.Since(f.Time) - time.Minute
	return func() time.Time { return time.Now().Add(-behind) }
}

// newNode returns a node on a copy of the release's database.
func (f fixture) newNode(t *testing.T) *daemontest.Node {
	t.Helper()
	node := daemontest.New(t, daemontest.Settings{"rules.starter": "true", "http.public_url": publicURL})
	node.Now = f.clock()
	if f.mysql == nil {
		writeFile(t, filepath.Join(node.DataDir, store.SQLiteFile), readFile(t, filepath.Join(f.dir, sqliteFile)))
		return node
	}
	node.Settings["db"] = f.mysql.NewDatabase(t)
	_, err := connect(t, node).ExecContext(t.Context(), string(readFile(t, filepath.Join(f.dir, dumpFile))))
	expect.NoError(t, err)
	return node
}

// restoreDataDir adds the journal, the copy of the rules and the counters.
func (f fixture) restoreDataDir(t *testing.T, node *daemontest.Node) {
	t.Helper()
	expect.NoError(t, os.CopyFS(node.DataDir, os.DirFS(filepath.Join(f.dir, "data"))))
}

// receiver takes the place of the release's, whose port may be anyone's by now.
type receiver struct {
	url      string
	requests sync.Map // body to signature
}

func (f fixture) redirectWebhooks(t *testing.T, node *daemontest.Node) *receiver {
	t.Helper()
	r := &receiver{}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body) // a short one fails its signature
		r.requests.Store(string(body), request.Header.Get("X-Upkeep-Signature"))
	}))
	t.Cleanup(server.Close)
	r.url = server.URL
	_, err := connect(t, node).ExecContext(t.Context(), "UPDATE webhooks SET url = REPLACE(url, ?, ?)", f.Receiver, r.url)
	expect.NoError(t, err)
	return r
}

// connect opens a node's database without migrating it.
func connect(t *testing.T, node *daemontest.Node) *sqlx.DB {
	t.Helper()
	driver, source := "sqlite", filepath.Join(node.DataDir, store.SQLiteFile)+"?_pragma=busy_timeout(30000)"
	if node.Settings["db"] != "" {
		u, err := url.Parse(node.Settings["db"])
		expect.NoError(t, err)
		driver, source = "mysql", u.User.String()+"@tcp("+u.Host+")"+u.Path+"?multiStatements=true"
	}
	db, err := sqlx.Open(driver, source)
	expect.NoError(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func unreachableDatabase(t *testing.T) string {
	t.Helper()
	return "mysql://mailkeep:unused@" + testenv.FreeAddr(t) + "/mailkeep"
}

// readFile unpacks a file whose name ends in .gz.
func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	expect.NoError(t, err)
	if filepath.Ext(path) != ".gz" {
		return content
	}
	unpacker, err := gzip.NewReader(bytes.NewReader(content))
	expect.NoError(t, err)
	content, err = io.ReadAll(unpacker)
	expect.NoError(t, err)
	return content
}

// writeFile packs a file whose name ends in .gz.
func writeFile(t *testing.T, path string, content []byte) {
	t.Helper()
	if filepath.Ext(path) == ".gz" {
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		_, err := packer.Write(content)
		expect.NoError(t, err)
		expect.NoError(t, packer.Close())
		content = packed.Bytes()
	}
	expect.NoError(t, os.MkdirAll(filepath.Dir(path), 0o750))
	expect.NoError(t, os.WriteFile(path, content, 0o600))
}
