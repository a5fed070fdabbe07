package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/milter"
)

func allRules(node *daemontest.Node) (exports string) {
	for _, collection := range []string{"badwords", "blocklist", "allowlist", "policies"} {
		exports += node.Run("", "export", collection).Stdout
	}
	return exports
}

func TestAnImportIsRehearsedAndUndone(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, database settings) {
		node := daemontest.Start(t, database)
		node.Add("blocklist", `{"entry":"old.example","type":"domain","applies_to":"link"}`)
		node.Add("badwords", `{"word":"/x+y/i","is_regex":1}`)
		node.Add("policies", `{"match":"sales@example.com","score_tag":7}`)
		before := allRules(node)

		table := writeFile(t, "access", "old.example REJECT again\nbad.example REJECT\ngood.bad.example OK\nsales@ REJECT\n")
		rehearsal := node.Run("", "import", "blocklist", table, "--dry-run")
		expect.Text(t, rehearsal.Stdout, `line 1: change old.example in blocklist: reason from "" to "again", applies_to from "link" to "sender link"`,
			"line 3: add good.bad.example to allowlist", "2 added, 1 updated, 0 unchanged, 1 rejected", "Postfix access table", "nothing was changed")
		expect.Text(t, rehearsal.Stderr, "line 4: sales@")
		expect.Equal(t, "rules after a dry run", allRules(node), before)

		expect.Text(t, node.Run("", "import", "blocklist", table).Stdout, "2 added, 1 updated", "1 in allowlist, 1 in blocklist", "import undo 1")
		expect.Text(t, node.Run("match,mode,score_tag,lists\nsales@example.com,observe,9,0\n", "import", "policies", "-", "--json").Stdout, `"id":2`, `"updated":1`)
		node.Add("imports?list=badwords&name=words.map", "/x+y/i SYMBOL:4\n/z/ 0.2\n").Has("data.format", `"rspamd"`, "data.added", "1", "data.updated", "1")
		node.Get("imports").Has("meta.total", "3", "data.0.file", `"words.map"`, "data.2.rejected", "1")

		node.Do(http.MethodDelete, "/api/mail/imports/1", "").Expect(http.StatusOK).Has("data.removed", "2", "data.restored", "1")
		node.Do(http.MethodDelete, "/api/mail/imports/1", "").Expect(http.StatusNotFound)
		expect.Text(t, node.Run("", "import", "undo").Stdout, "import 3 of words.map: 1 removed, 1 restored")
		expect.Text(t, node.Run("", "import", "undo", "2").Stdout, "1 restored")
		expect.Equal(t, "rules after undoing", allRules(node), before)
		expect.Text(t, node.Run("", "import", "undo").Stderr, "no import to undo")
		node.Get("audit?action=undo").Has("meta.total", "3")
	})
}

func TestUndoKeepsWhatWasEditedSince(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Add("imports?list=blocklist", "a.example\nb.example\n")
	node.Do(http.MethodPut, "/api/mail/blocklist/1", `{"reason":"checked"}`).Expect(http.StatusOK)
	undone := node.Do(http.MethodDelete, "/api/mail/imports/1", "").Has("data.removed", "1", "data.kept", "1")
	expect.Text(t, undone.At("warnings.0"), "a.example has been edited")
	for sender, want := range map[string]milter.Action{"x@a.example": milter.Reject, "x@b.example": milter.Accept} {
		expect.Equal(t, sender, node.Send(milterclient.Client{IP: strangerIP}, sender, to(user), letter("hi", "")).Action, want)
	}
}

func TestALongImportIsSortedAndStillUndone(t *testing.T) {
	t.Parallel()
	node := daemontest.New(t, nil)
	var file strings.Builder
	for i := range 21_000 {
		fmt.Fprintf(&file, "host%d.example\n", i%20_500)
	}
	for _, flag := range []string{"--dry-run", "--direction=incoming"} {
		expect.Text(t, node.Run(file.String(), "import", "blocklist", "-", flag).Stdout, "20500 added, 0 updated, 500 unchanged")
	}
	expect.Text(t, node.Run("", "import", "undo").Stdout, "20500 removed")
}

func TestWideEntriesAreNamed(t *testing.T) {
	t.Parallel()
	const list = "0.0.0.0/0\n*.com\n127.0.0.0/8\n192.168.0.0/16\n192.0.2.0/24\n"
	node := daemontest.New(t, nil)
	skipped := node.Run(list, "import", "blocklist", "-", "--wide", "skip")
	expect.Text(t, skipped.Stdout, "1 added")
	expect.Equal(t, "warnings", strings.Count(skipped.Stderr, "left out"), 4)
	kept := node.Run(list, "import", "blocklist", "-")
	expect.Text(t, kept.Stdout, "4 added")
	expect.Text(t, kept.Stderr, "Line 1: 0.0.0.0/0", "Line 2: *.com", "Line 3: 127.0.0.0/8 is this machine", "Line 4: 192.168.0.0/16 covers private")
}

func TestANameFromAnotherProgramsSettingsIsExplained(t *testing.T) {
	t.Parallel()
	node := daemontest.New(t, nil)
	for name, want := range map[string]string{"hash:/etc/postfix/access": "file alone: /etc/postfix/access", "https://lists.example/a.map": "as a feed"} {
		expect.Text(t, node.Run("", "import", "blocklist", name).Stderr, want)
	}
}

func TestImportedRulesJudgeAsTheirProgramsDid(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, nil)
	node.Add("imports?list=badwords", "/^Subject:.*lottery/ REJECT no\n/^X-Mailer: Bulk/i REJECT\n")
	node.Add("imports?list=badwords", "/^wire.*now$/ REJECT\n/pills\\.example/ REJECT\n")
	node.Add("imports?list=badwords", "body A /casino/i\nscore A 6\nblacklist_from *@*.spam.example\n")
	node.Add("imports?list=blocklist", "https://docs.google.com/forms/d/bad?x=1\nhttp://phish.example/login\n")
	for _, c := range []struct {
		message string
		want    milter.Action
	}{
		{letter("LOTTERY", ""), milter.Reject},
		{letter("hi", "lottery"), milter.Accept},
		{letter("hi", "", "X-Mailer: Bulk 2"), milter.Reject},
		{letter("hi", "", "X-Mailer: bulk 2"), milter.Accept},
		{letter("hi", "Please\r\nwire it now\r\nthanks"), milter.Reject},
		{letter("hi", `<a href="http://pills.example/">Shop</a>`, "Content-Type: text/html"), milter.Reject},
		{letter("hi", "wire it\r\nnow"), milter.Accept},
		{letter("hi", "", "From: a@x.spam.example"), milter.Reject},
		{letter("hi", "https://docs.google.com/forms/d/bad?x=1"), milter.Reject},
		{letter("hi", "https://docs.google.com/forms/d/bad?x=12"), milter.Accept},
		{letter("hi", "https://phish.example/other"), milter.Reject},
	} {
		expect.Equal(t, c.message, node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), c.message).Action, c.want)
	}
	node.Do(http.MethodPost, "/api/mail/check", letter("Casino", "")).Has("data.score", "6", "data.hits.0.name", `"A"`)
}
