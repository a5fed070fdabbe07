package e2e

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// These tests run the commands that docs/reliability.md prints.

func TestTheDocumentedSQLiteBackupIsRestored(t *testing.T) {
	t.Parallel()
	node, backups := daemontest.StartBinary(t, nil), t.TempDir()
	expectRestored := fillForBackup(t, node)
	here := strings.NewReplacer("/var/backups", backups, "/var/lib/mailkeep", node.DataDir, "BACKUP", backups+"/*.db",
		"-o mailkeep -g mailkeep", fmt.Sprintf("-o %d -g %d", os.Getuid(), os.Getgid()))
	run := func(heading string) {
		script := here.Replace(documentedCommands(t, heading))
		if paths := strings.NewReplacer(backups, "DIR", node.DataDir, "DIR").Replace(script); strings.Contains(paths, " /") {
			t.Fatalf("a path is not the test's own:\n%s", script)
		}
		runShell(t, backups, fmt.Sprintf(`sudo() { "$@"; }; systemctl() { :; }; mailkeep() { %q --data-dir %q "$@"; }`+"\n%s",
			daemontest.Binary(t), node.DataDir, script))
	}
	run("With SQLite")
	node.Add("badwords", `{"word":"later"}`)
	node.Kill() // leaves a write-ahead log, which must not reach the restored file
	run("To restore:")
	node.Start()
	expectRestored(node)
}

func TestTheDocumentedDumpIsRestored(t *testing.T) {
	t.Parallel()
	testenv.OnEachSQLServer(t, func(t *testing.T, start testenv.SQLStarter) {
		server := start(t)
		for _, newDatabase := range []func(testing.TB) string{server.NewOwnedDatabase, server.NewDatabase} { // as mailkeep, and as root
			node := daemontest.Start(t, settings{"db": newDatabase(t)})
			expectRestored := fillForBackup(t, node)
			restored := settings{"db": newDatabase(t)}
			copyAsDocumented(t, server, node.Settings["db"], restored["db"])
			expectRestored(daemontest.Start(t, restored))
		}
	})
}

func TestBackupNamesTheDocumentedDumps(t *testing.T) {
	t.Parallel()
	node := daemontest.NewBinary(t, settings{"db": "mysql://mailkeep@" + testenv.FreeAddr(t) + "/mailkeep"})
	refusal := node.Run("", "backup", filepath.Join(t.TempDir(), "copy.db"))
	expect.Equal(t, "exit code", refusal.Code, 1)
	for _, product := range []string{"MariaDB", "MySQL"} {
		dump, _, _ := strings.Cut(documentedCommands(t, "On "+product+":"), " mailkeep ")
		expect.Text(t, refusal.Stderr, dump+" NAME")
	}
}

// fillForBackup stores what a careless dump would spoil. The result checks a restored node.
func fillForBackup(t *testing.T, node *daemontest.Node) func(restored *daemontest.Node) {
	t.Helper()
	node.Add("badwords", lottery)
	node.Add("badwords", `{"word":"größte 🎰"}`)
	report := arfReport("abuse", letter("hello", "\xff\xfe not UTF-8"))
	node.Add("feedback", report)
	return func(restored *daemontest.Node) {
		restored.Get("badwords").Has("meta.total", "2", "data.0.word", `"größte 🎰"`)
		expect.Equal(t, "the evidence", restored.Get("feedback/1?raw=1").Body, report)
		expectFiltering(t, restored)
	}
}

// copyAsDocumented dumps one database and restores it into another, with the clients of a server's product.
func copyAsDocumented(t *testing.T, server *testenv.SQLServer, fromURL, toURL string) {
	t.Helper()
	dir := t.TempDir()
	commands := strings.Split(documentedCommands(t, "On "+server.Product+":"), "\n")
	expect.Equal(t, "commands", len(commands), 2)
	for i, databaseURL := range []string{fromURL, toURL} {
		program, arguments, _ := strings.Cut(commands[i], " ")
		if server.Product == "MySQL" {
			program = testenv.RequireMySQL(t, program)
			arguments = "--get-server-public-key " + arguments // to log in without TLS
		} else {
			program = testenv.Require(t, program)
		}
		db, err := url.Parse(databaseURL)
		expect.NoError(t, err)
		password, _ := db.User.Password()
		runShell(t, dir, fmt.Sprintf("%q --no-defaults -h%s -P%s -u%s -p%s%s", program, db.Hostname(), db.Port(), db.User.Username(), password,
			strings.Replace(" "+arguments, " mailkeep ", " "+db.Path[1:]+" ", 1)))
	}
}

// documentedCommands returns the first shell block after some words of the section on backups.
func documentedCommands(t *testing.T, after string) string {
	t.Helper()
	page, err := os.ReadFile("../../../docs/reliability.md")
	expect.NoError(t, err)
	block := regexp.MustCompile("(?s)## Backups.*?" + regexp.QuoteMeta(after) + ".*?```sh\n(.*?)\n```").FindSubmatch(page)
	if block == nil {
		t.Fatalf("no commands follow %q", after)
	}
	return string(block[1])
}

func runShell(t *testing.T, dir, script string) {
	t.Helper()
	shell := exec.CommandContext(t.Context(), "sh", "-ec", script)
	shell.Dir = dir
	// mysqldump reports some errors and still exits with 0.
	if output, err := shell.CombinedOutput(); err != nil || strings.Contains(string(output), "Error") {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
}
