package journal

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestWhatIsSetAsideOutlivesARestartAndIsBounded(t *testing.T) {
	dir := t.TempDir()
	earlier := AsideOf(dir)
	id, err := earlier.Add(Record{Kind: "note", Data: []byte("a\nb\xff")}, "two\nlines", time.Now())
	expect.NoError(t, err)
	r, err := earlier.Read(id)
	expect.NoError(t, err)
	expect.Equal(t, "the record", r.Kind+" "+string(r.Data), "note a\nb\xff")
	expect.NoError(t, os.Truncate(earlier.path(id), maxAsideBytes)) // sparse

	j, err := Open(dir, Options{})
	expect.NoError(t, err)
	defer j.Close()
	expect.Equal(t, "set aside", j.Stats().SetAside, 1)
	if _, err := j.Aside().Add(Record{Kind: "note"}, "", time.Now()); !errors.Is(err, ErrAsideFull) {
		t.Errorf("past the bound: %v", err)
	}
}
