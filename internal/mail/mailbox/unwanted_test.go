package mailbox

import "testing"

func TestInJunkFolder(t *testing.T) {
	for name, want := range map[string]bool{
		".INBOX.Junk/cur/1": true, "Junk#2": true, "Spam.mbox#2": true, "Trash.sbd/Old": true, ".Gel&APY-schte Elemente/cur/1": true,
		"cur/1": false, ".Spamalot/cur/1": false, "Inbox#2": false, "spam.eml": false,
	} {
		if got := InJunkFolder("spam", "spam/"+name); got != want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
