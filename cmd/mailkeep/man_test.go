package main

import (
	"strings"
	"testing"
)

func TestManPageFollowsTheCommands(t *testing.T) {
	page := manPage(newRootCommand(&environment{}))
	for _, want := range []string{".SS mailkeep serve\n", ".SS mailkeep token create NAME\n", `\fB\-\-data\-dir\fR \fIDIR\fR`, "(default read)"} {
		if !strings.Contains(page, want) {
			t.Errorf("%q is missing from:\n%s", want, page)
		}
	}
	if strings.Contains(page, "mailkeep man") {
		t.Error("the page shows a hidden command")
	}
}

func TestRoffKeepsTextAsText(t *testing.T) {
	if got, want := roff(".eml files\n'a' \\b\n.mbox"), `\&.eml files`+"\n"+`\(aqa\(aq \eb`+"\n"+`\&.mbox`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
