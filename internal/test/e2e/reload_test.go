package e2e

import (
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func TestSIGHUPReloads(t *testing.T) {
	t.Parallel()
	file := writeFile(t, "mailkeep.toml", "mode = 'observe'\nlog.level = 'error'")
	node := daemontest.StartBinary(t, settings{"config": file})
	node.Add("badwords", lottery)
	reload := func(content string) (log string) {
		before := len(node.Log())
		expect.NoError(t, os.WriteFile(file, []byte(content), 0o600))
		expect.NoError(t, syscall.Kill(node.PID(), syscall.SIGHUP))
		testenv.Eventually(t, time.Minute, "the reload", func() bool { return strings.Contains(node.Log()[before:], "reloaded the rules") })
		return node.Log()[before:]
	}
	session, err := milterclient.Dial(node.Milter, milterclient.Client{IP: strangerIP}) // it outlives every reload
	expect.NoError(t, err)
	defer session.Close()
	verdict := func() milter.Action {
		result, err := session.Send(milterclient.Envelope{From: stranger, To: to(user)}, []byte(letter("lottery", "")))
		expect.NoError(t, err)
		return result.Action
	}
	expect.Equal(t, "while observing", verdict(), milter.Accept)

	expect.Text(t, reload("log.level = 'error'\njournal.max_size = '2GB'"), "changed=mode\n", `need a restart" settings=journal.max_size`)
	expect.Equal(t, "once enforcing", verdict(), milter.Reject)
	node.Get("status").Has("data.mode", `"enforce"`)
	scrape(node.Client).have(t, "enforcing", "1")

	expect.Text(t, reload("mode = 'observe'\nscore.reject = 'ten'"), "the earlier ones stay in force", "score.reject")
	expect.Equal(t, "with a broken file", verdict(), milter.Reject)
	expect.NoText(t, node.Log(), "msg=mail ")

	expect.Text(t, reload("score.reject = 50"), "changed=log.level,score.reject")
	storetest.NewAdmin(t, "", node.DataDir).Exec("UPDATE badwords SET word = 'raffle'") // no node is told of this
	expect.Equal(t, "below the new threshold", verdict(), milter.Accept)
	expect.Text(t, reload(""), "changed=score.reject")
	expect.Equal(t, "with the rule edited by hand", verdict(), milter.Accept)
	expect.Text(t, node.Log(), "msg=mail ")
}
