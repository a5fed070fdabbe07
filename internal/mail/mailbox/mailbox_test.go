package mailbox

import (
	"errors"
	"io"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

const from = "From a@example.com Mon Jan  5 10:00:00 2026\n"

// list gives "name=raw" for each message, and the text of each error.
func list(items iter.Seq2[Item, error]) (got []string) {
	for item, err := range items {
		if err != nil {
			got = append(got, err.Error())
		} else {
			got = append(got, item.Name+"="+string(item.Raw))
		}
	}
	return got
}

func TestRead(t *testing.T) {
	const (
		prose    = "A: 1\n\nFrom now on\nB: 2\n\nFrom 5 Jan at 10:30 we close\nC: 3\n>From here\n\n"
		enclosed = "A: 1\n\n--b\nContent-Type: message/rfc822\nContent-Disposition: inline\n\n" + from + "B: 2\n"
	)
	const two = from + "A: 1\n\n" + from + "B: 2\n\n"
	utf16 := func(ascii string) string { return "\xfe\xff\x00" + strings.Join(strings.Split(ascii, ""), "\x00") }
	long := strings.Repeat("x", 40_000)
	for name, c := range map[string]struct {
		in   string
		want []string
	}{
		"plain message":    {"From : a\n\n" + from + "B: 2\n", []string{"in=From : a\n\n" + from + "B: 2\n"}},
		"alias pipe":       {from + prose, []string{"in=" + prose}},
		"enclosed message": {from + enclosed, []string{"in=" + enclosed}},
		"mbox": {
			"\ufeff" + from + "A: 1\n\n>From x\n>>From y\n\n" + "From - Mon Jan 05 10:00:00 +0100 2026\nB: 2\n\n" + long,
			[]string{"in#1=A: 1\n\nFrom x\n>From y\n", "in#2=B: 2\n\n" + long},
		},
		"CRLF":                {strings.ReplaceAll(from+"A: 1\n\n"+from+"B: 2\n\n", "\n", "\r\n"), []string{"in#1=A: 1\r\n", "in#2=B: 2\r\n"}},
		"CR":                  {strings.ReplaceAll(two, "\n", "\r"), []string{"in#1=A: 1\n", "in#2=B: 2\n"}},
		"UTF-16":              {utf16(two), []string{"in#1=A: 1\n", "in#2=B: 2\n"}},
		"UTF-16, but no mbox": {utf16("A: 1\r\r"), []string{"in=" + utf16("A: 1\r\r")}},
		"too large": {
			from + "A: 1\n\n" + long + long + "\n\n" + from + "B: 2\n",
			[]string{"in#1: message is too large: the limit is 50000 bytes", "in#2=B: 2\n"},
		},
		"empty": {"", []string{"in: there is no message in it"}},
	} {
		if got := list(Read("in", iotest.HalfReader(strings.NewReader(c.in)), 50_000)); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %.200q, want %.200q", name, got, c.want)
		}
	}
}

func TestReadErrorGivesNoPartialMessage(t *testing.T) {
	in := io.MultiReader(strings.NewReader(from+"A: 1\n\n"+strings.Repeat("x\n", lookahead)), iotest.ErrReader(errors.New("broken")))
	if got := list(Read("in", in, 1<<20)); !slices.Equal(got, []string{"in: broken"}) {
		t.Errorf("got %.100q", got)
	}
}

func TestWalk(t *testing.T) {
	t.Chdir(t.TempDir())
	var size int64
	for path, content := range map[string]string{
		"m/Maildir/cur/1":           from + "A: 1\n\n" + from + "B: 2\n",
		"m/Maildir/new/2":           "A: 2\n",
		"m/Maildir/.Junk/cur/3":     "A: 3\n",
		"m/Maildir/.Junk/tmp/4":     "skip",
		"m/Maildir/tmp/5":           "skip",
		"m/Maildir/dovecot-uidlist": "skip",
		"m/.git/config":             "skip",
		"m/Inbox":                   from + "A: 6\n" + from + "A: 7\n",
		"m/Inbox.msf":               "skip",
		"m/Trash":                   "",
		"m/big":                     strings.Repeat("x", 101),
		"m/tmp/one.eml":             from + "A: 8\n\n>From x\n\n",
	} {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
			t.Fatal(err)
		}
		if content != "skip" {
			size += int64(len(content))
		}
	}
	if err := os.Symlink(".", "m/loop"); err != nil {
		t.Fatal(err)
	}
	paths := []string{"missing", "m"}
	want := []string{
		"missing: no such file or directory",
		"m/Inbox#1=A: 6\n",
		"m/Inbox#2=A: 7\n",
		"m/Maildir/.Junk/cur/3=A: 3\n",
		"m/Maildir/cur/1=A: 1\n\n" + from + "B: 2\n",
		"m/Maildir/new/2=A: 2\n",
		"m/big: message is too large: the limit is 100 bytes",
		"m/tmp/one.eml=A: 8\n\nFrom x\n",
	}
	if got := list(Walk(paths, 100)); !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
	if got := Size(paths); got != size {
		t.Errorf("Size = %d, want %d", got, size)
	}
	for stop := range want {
		calls := 0
		Walk(paths, 100)(func(Item, error) bool {
			calls++
			return calls <= stop
		})
		if calls != stop+1 {
			t.Errorf("told to stop at item %d, the walk went on to %d", stop+1, calls)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(from + "A: 1\n\n>From x\n\n" + from + "B: 2\n")
	f.Add("A: 1\r\n\r\nbody")
	f.Fuzz(func(t *testing.T, in string) {
		const maxSize = 200
		total := 0
		for item, err := range Read("in", strings.NewReader(in), maxSize) {
			if total += len(item.Raw); len(item.Raw) > maxSize || total > len(in) || (err == nil) == (item.Raw == nil) {
				t.Fatalf("item %q, error %v", item.Raw, err)
			}
		}
	})
}
