package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

type settings = daemontest.Settings

const (
	strangerIP = "192.0.2.9"
	stranger   = "sender@example.net"
	user       = "user@example.com"
	lottery    = `{"word":"lottery","severity":"high"}`
)

// letter returns a plain message. headers are whole lines, and come first.
func letter(subject, body string, headers ...string) string {
	headers = append(headers, "To: "+user, "Subject: "+subject)
	if !strings.HasPrefix(headers[0], "From:") {
		headers = append(headers, "From: "+stranger)
	}
	return strings.Join(headers, "\r\n") + "\r\n\r\n" + body + "\r\n"
}

func to(addresses ...string) []string { return addresses }

// onBothDatabases runs a scenario with the settings for SQLite, and for MariaDB and MySQL.
func onBothDatabases(t *testing.T, scenario func(t *testing.T, database settings)) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		scenario(t, settings{})
	})
	testenv.OnEachSQLServer(t, func(t *testing.T, start testenv.SQLStarter) {
		scenario(t, settings{"db": start(t).NewDatabase(t)})
	})
}

// behindPostfix starts a Postfix in front of a node, and the sink that it delivers to.
func behindPostfix(t *testing.T, node *daemontest.Node) (*testenv.Postfix, *testenv.Sink) {
	t.Helper()
	sink := testenv.StartSink(t)
	return testenv.StartPostfix(t, testenv.PostfixOptions{Milter: node.Milter, Sink: sink}), sink
}

func writeFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
