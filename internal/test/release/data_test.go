package release

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestReleasedData(t *testing.T) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { openFixtures(t, "sqlite", nil) })
	testenv.OnEachSQLServer(t, func(t *testing.T, start testenv.SQLStarter) { openFixtures(t, "mysql", start(t)) })
}

func openFixtures(t *testing.T, kind string, server *testenv.SQLServer) {
	t.Helper()
	for _, release := range releases(t) {
		f := readFixture(t, filepath.Join(release, kind))
		f.mysql = server
		t.Run(filepath.Base(release), func(t *testing.T) {
			t.Run("migration keeps every value", f.migrationKeepsEveryValue)
			t.Run("the daemon serves it", f.daemonServesIt)
			t.Run("the journal drains", f.journalDrains)
			t.Run("a start in an outage filters", f.startInOutageFilters)
			t.Run("limits go on", f.limitsGoOn)
			t.Run("new checks wait in shadow", f.newChecksWaitInShadow)
			t.Run("stored tokens are masked", f.storedTokensAreMasked)
		})
	}
}

func (f fixture) migrationKeepsEveryValue(t *testing.T) {
	node := f.newNode(t)
	before, released := connect(t, node), map[string][]row{}
	for _, table := range tableNames(t, before) {
		columns, rows := selectRows(t, before, "SELECT * FROM "+table)
		query := "SELECT `" + strings.Join(columns, "`, `") + "` FROM " + table
		released[query] = slices.DeleteFunc(rows, func(r row) bool {
			countsRuleChanges := table == "counters" && strings.HasPrefix(r["name"], "rule ")
			return countsRuleChanges || slices.Contains(f.Starter[table], r["id"])
		})
		if len(released[query]) == 0 {
			t.Errorf("the fixture has no row to compare in %s", table)
		}
	}
	expect.NoError(t, before.Close())

	db, err := store.Open(node.Settings["db"], node.DataDir)
	expect.NoError(t, err)
	defer db.Close()
	expect.NoError(t, db.Migrate(t.Context()))
	expectRows(t, connect(t, node), released)
}

func (f fixture) daemonServesIt(t *testing.T) {
	node := f.newNode(t)
	receiver := f.redirectWebhooks(t, node)
	node.Start()
	wanted := maps.Clone(f.Replies)
	for path, body := range wanted {
		if strings.HasPrefix(path, "/api/mail/webhooks/") {
			wanted[path] = bytes.ReplaceAll(body, []byte(f.Receiver), []byte(receiver.url))
		}
	}
	expectReplies(t, node, wanted)

	for _, c := range []struct {
		token, path string
		want        int
	}{
		{"admin", "/api/mail/tokens", http.StatusOK},
		{"read", "/api/mail/threats", http.StatusOK},
		{"report", "/api/mail/threats", http.StatusForbidden},
		{"reseller", "/api/mail/threats", http.StatusForbidden},
		{"reseller", "/api/v1/tickets", http.StatusOK},
	} {
		expect.Equal(t, c.token+" token at "+c.path, node.With(f.Tokens[c.token]).Do(http.MethodGet, c.path, "").Status, c.want)
	}
	visitor := node.With("")
	visitor.Do(http.MethodGet, "/threats", "", "Cookie", f.Session).Expect(http.StatusOK)
	visitor.Do(http.MethodGet, "/ash/collect/1/"+f.Tokens["self-help"], "").Expect(http.StatusOK)

	testenv.Eventually(t, time.Minute, "the pending event, signed with the stored secret", func() bool {
		for body, signature := range receiver.requests.Range {
			mac := hmac.New(sha256.New, []byte(webhookSecret))
			mac.Write([]byte(body.(string)))
			if strings.Contains(body.(string), "sender_throttled") && signature == hex.EncodeToString(mac.Sum(nil)) {
				return true
			}
		}
		return false
	})
	expectVerdicts(t, node)
}

func (f fixture) journalDrains(t *testing.T) {
	node := f.newNode(t)
	f.restoreDataDir(t, node)
	f.redirectWebhooks(t, node)
	node.Start()
	waitForDrain(t, node)
	expectReplies(t, node, f.DrainedReplies)
	expectRows(t, connect(t, node), f.DrainedRows)
}

func waitForDrain(t *testing.T, node *daemontest.Node) {
	t.Helper()
	testenv.Eventually(t, time.Minute, "the journal to drain", func() bool {
		return strings.Contains(node.Do(http.MethodGet, "/metrics", "").Body, "\nmailkeep_journal_pending_records 0\n")
	})
}

func (f fixture) startInOutageFilters(t *testing.T) {
	node := daemontest.New(t, daemontest.Settings{"db": unreachableDatabase(t)})
	node.Now = f.clock()
	f.restoreDataDir(t, node)
	node.Start()
	expectVerdicts(t, node)
}

// The release let pacedLogin send two of its three messages.
func (f fixture) limitsGoOn(t *testing.T) {
	node := f.newNode(t)
	f.restoreDataDir(t, node)
	f.redirectWebhooks(t, node)
	node.Start()
	expect.Equal(t, "the third message", verdict(sendAs(node, pacedLogin, "third")), "accept")
	expect.Equal(t, "the fourth message", verdict(sendAs(node, pacedLogin, "fourth")), "451")
}

func expectVerdicts(t *testing.T, node *daemontest.Node) {
	t.Helper()
	for _, m := range strangersMail {
		expect.Equal(t, m.name, verdict(m.send(node)), m.want)
	}
	expect.Equal(t, "a throttled login's first message", verdict(sendAs(node, throttledLogin, "one")), "accept")
	expect.Equal(t, "a throttled login's second message", verdict(sendAs(node, throttledLogin, "two")), "451")
}

// verdict returns "accept", "tag", or the code of a refusal.
func verdict(result milterclient.Result) string {
	if code, _, refused := strings.Cut(result.Text, " "); refused {
		return code
	}
	if result.Header("X-Spam-Flag") != "" {
		return "tag"
	}
	return "accept"
}
