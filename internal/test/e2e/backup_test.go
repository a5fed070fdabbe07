package e2e

import (
	"bytes"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestABackupUnderLoadIsRestored(t *testing.T) {
	t.Parallel()
	node := daemontest.StartBinary(t, nil)
	word := node.Add("badwords", lottery).At("data.id")
	token := node.Add("tokens", `{"name":"reader"}`).At("data.token")
	var load sync.WaitGroup
	load.Go(func() { new(promises).load(node, "load", func() {}) })
	testenv.Eventually(t, faultPatience, "threats", func() bool { return node.Get("threats").At("meta.total") != "0" })

	restored := daemontest.NewBinary(t, nil)
	file := filepath.Join(restored.DataDir, store.SQLiteFile)
	expect.Text(t, restored.Run("", "backup", filepath.Join(t.TempDir(), "copy.db")).Stderr, "no database to back up")
	expect.Equal(t, "backup", node.Run("", "backup", file), daemontest.Outcome{Stdout: "Wrote " + file + "\n"})
	expect.Text(t, node.Run("", "backup", file).Stderr, "exists already")
	node.Kill()
	load.Wait()
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the backup must be private: %v, %v", info, err)
	}

	restored.Start()
	threats := restored.With(token).Get("threats?subject=lottery").At("meta.total")
	expect.Equal(t, "the backup has threats", threats != "0", true)
	restored.Get("badwords/"+word).Has("data.hit_count", threats)
	expectFiltering(t, restored)
}

func TestTheMySQLDumpThatBackupNamesIsRestored(t *testing.T) {
	t.Parallel()
	server := testenv.StartMariaDB(t)
	node := daemontest.StartBinary(t, settings{"db": server.NewDatabase(t)})
	node.Add("badwords", lottery)
	node.Add("badwords", `{"word":"größte 🎰"}`)
	report := arfReport("abuse", letter("hello", "\xff\xfe not UTF-8"))
	node.Add("feedback", report)

	refusal := node.Run("", "backup", filepath.Join(t.TempDir(), "copy.db"))
	_, advice, _ := strings.Cut(refusal.Stderr, "mysqldump ")
	options, _, found := strings.Cut(advice, " NAME")
	if refusal.Code != 1 || !found {
		t.Fatalf("got %+v", refusal)
	}
	restored := daemontest.NewBinary(t, settings{"db": server.NewDatabase(t)})
	runMySQLClient(t, restored, runMySQLClient(t, node, nil, "mysqldump", strings.Fields(options)...), "mysql")

	restored.Start()
	restored.Get("badwords/2").Has("data.word", `"größte 🎰"`)
	expect.Equal(t, "the evidence", restored.Get("feedback/1?raw=1").Body, report)
	expectFiltering(t, restored)
}

// runMySQLClient runs a program on a node's database, and returns its output.
func runMySQLClient(t *testing.T, node *daemontest.Node, stdin []byte, program string, options ...string) []byte {
	t.Helper()
	db, err := url.Parse(node.Settings["db"])
	if err != nil {
		t.Fatal(err)
	}
	password, _ := db.User.Password()
	login := []string{"--no-defaults", "--protocol=tcp", "-h" + db.Hostname(), "-P" + db.Port(), "-u" + db.User.Username(), "-p" + password}
	client := exec.CommandContext(t.Context(), testenv.Require(t, program), slices.Concat(login, options, []string{db.Path[1:]})...)
	var stderr strings.Builder
	client.Stdin, client.Stderr = bytes.NewReader(stdin), &stderr
	out, err := client.Output()
	if err != nil {
		t.Fatalf("%s: %v: %s", program, err, &stderr)
	}
	return out
}
