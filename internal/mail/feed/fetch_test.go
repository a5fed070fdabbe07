package feed

import (
	"fmt"
	"testing"

	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestAnErrorMessageIsNoList(t *testing.T) {
	const died = "a.example\n<br />\n<b>Fatal error</b>: out of memory\n"
	for _, c := range []struct {
		list, body             string
		before, added, removed int
		want                   string
	}{
		{"blocklist", died, 100, 0, 30, "breaks off with HTML"},
		{"blocklist", died, 100, 0, 0, "<nil>"},
		{"blocklist", "a.example\nb.example # <b>new</b>\n", 100, 0, 30, "<nil>"},
		{"badwords", "Not found\n", 3, 1, 3, "error message"},
		{"badwords", "Too many requests\nTry again later\n", 8, 2, 8, "error message"},
		{"badwords", "casino\npoker\n", 3, 1, 2, "<nil>"},
		{"badwords", "casino\n", 1, 1, 1, "<nil>"},
	} {
		change := &manage.FeedChange{Rules: c.before + c.added - c.removed, Added: c.added, Removed: c.removed, Ended: true}
		err := checkWhole(change, store.Feed{List: c.list, Entries: c.before}, []byte(c.body))
		expect.Text(t, fmt.Sprint(err), c.want)
	}
}
