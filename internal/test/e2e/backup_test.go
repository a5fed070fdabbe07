package e2e

import (
	"os"
	"path/filepath"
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
