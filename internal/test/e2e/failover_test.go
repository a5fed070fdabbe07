package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestNodesFollowADatabaseFailover(t *testing.T) {
	t.Parallel()
	testenv.OnEachSQLServer(t, func(t *testing.T, start testenv.SQLStarter) {
		old, promoted := start(t), start(t)
		oldURL, promotedURL := old.NewOwnedDatabase(t), promoted.NewOwnedDatabase(t)
		address := testenv.NewMovableAddr(t, old.Addr)
		shared := settings{"db": strings.Replace(oldURL, old.Addr, address.Addr, 1)}
		writer, reader := daemontest.Start(t, shared), daemontest.Start(t, shared)
		writer.Add("badwords", lottery)

		old.Exec(t, "SET GLOBAL read_only = ON")
		copyAsDocumented(t, old, oldURL, promotedURL)
		writer.Send(milterclient.Client{IP: providerIP}, stranger, to(user), letter("lottery", ""))
		writer.Do(http.MethodPost, "/api/mail/badwords", `{"word":"jackpot"}`).Expect(http.StatusServiceUnavailable)
		writer.Get("badwords").Has("meta.total", "1")
		testenv.Eventually(t, faultPatience, "the cause in the log", func() bool { return strings.Contains(writer.Log(), "read-only") })

		address.MoveTo(promoted.Addr)
		for _, node := range []*daemontest.Node{writer, reader} {
			testenv.Eventually(t, faultPatience, "the threat", func() bool { return strings.Contains(node.Get("threats").Body, "lottery") })
		}
	})
}

func TestReadyzNamesAnEvictingRedis(t *testing.T) {
	t.Parallel()
	redis := testenv.StartRedis(t, "--maxmemory", "64mb", "--maxmemory-policy", "allkeys-lru", "--rename-command", "CONFIG", "")
	node := daemontest.Start(t, settings{"redis": redis.URL})
	readiness := func() string { return node.With("").Do(http.MethodGet, "/readyz", "").Expect(http.StatusOK).Body }
	testenv.Eventually(t, faultPatience, "the policy", func() bool { return strings.Contains(readiness(), "allkeys-lru") })
	expect.Text(t, readiness(), "degraded", "redis eviction", "noeviction")
}
