package journal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func open(tb testing.TB, dir string, opts Options) *Journal {
	tb.Helper()
	j, err := Open(dir, opts)
	expect.NoError(tb, err)
	tb.Cleanup(func() { expect.NoError(tb, j.Close()) })
	return j
}

func note(text string) Record { return Record{Kind: "note", Data: []byte(text)} }

func appendNotes(t *testing.T, j *Journal, texts ...string) {
	t.Helper()
	for _, text := range texts {
		expect.NoError(t, j.Append(note(text)))
	}
}

// consume runs Drain until the returned function is called.
func consume(tb testing.TB, j *Journal, apply func([]Record) error) (stop func()) {
	tb.Helper()
	ctx, cancel := context.WithCancel(tb.Context())
	var wg sync.WaitGroup
	wg.Go(func() { j.Drain(ctx, func(_ context.Context, batch []Record) error { return apply(batch) }) })
	return func() { cancel(); wg.Wait() }
}

func flush(t *testing.T, j *Journal) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	expect.NoError(t, j.Flush(ctx))
}

// drained returns the data of all that is pending.
func drained(t *testing.T, j *Journal) (texts []string) {
	t.Helper()
	defer consume(t, j, func(batch []Record) error {
		for _, r := range batch {
			texts = append(texts, string(r.Data))
		}
		return nil
	})()
	flush(t, j)
	return texts
}

func wantDrained(t *testing.T, j *Journal, want ...string) {
	t.Helper()
	if got := drained(t, j); !slices.Equal(got, want) {
		t.Fatalf("drained %.20q, want %.20q", got, want)
	}
}

func segmentFiles(t *testing.T, dir string) []string {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(dir, "*.journal"))
	expect.NoError(t, err)
	return files
}

func logTo(b *bytes.Buffer) *slog.Logger { return slog.New(slog.NewTextHandler(b, nil)) }

func TestRecordsArriveInOrderAndLeaveTheDisk(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	j := open(t, dir, Options{})
	next := make(map[string]int)
	defer consume(t, j, func(batch []Record) error {
		size := 0
		for _, r := range batch {
			if want := fmt.Sprint(next[r.Kind], " "); !bytes.HasPrefix(r.Data, []byte(want)) {
				t.Errorf("writer %s: got %.9q, want %q", r.Kind, r.Data, want)
			}
			next[r.Kind]++
			size += len(r.Data)
		}
		if len(batch) > batchRecords || len(batch) > 1 && size > 2<<20 {
			t.Errorf("a batch of %d records and %d bytes", len(batch), size)
		}
		return nil
	})()

	writers := []struct {
		kind        string
		count, size int
		write       func(Record) error
	}{{"small", 3000, 0, j.Append}, {"medium", 1000, 3000, j.Append}, {"synced", 20, 10, j.AppendSync}, {"large", 3, 3 << 20, j.AppendSync}}
	var wg sync.WaitGroup
	for _, w := range writers {
		wg.Go(func() {
			for i := range w.count {
				if err := w.write(Record{w.kind, append(fmt.Append(nil, i, " "), make([]byte, w.size)...)}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	flush(t, j)
	for _, w := range writers {
		if next[w.kind] != w.count {
			t.Errorf("writer %s: %d of %d records arrived", w.kind, next[w.kind], w.count)
		}
	}
	if got := j.Stats(); got != (Stats{}) {
		t.Errorf("stats: %+v", got)
	}
	testenv.Eventually(t, 20*time.Second, "the files are deleted and closed", func() bool {
		j.mu.Lock()
		defer j.mu.Unlock()
		return len(j.unclosed) == 0 && len(segmentFiles(t, dir)) == 0
	})
}

func TestReopenFindsWhatIsPendingAndNoMore(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "journal")
	j := open(t, dir, Options{})
	appendNotes(t, j, "one", "")
	if _, err := Open(dir, Options{}); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("second Open: %v", err)
	}
	expect.NoError(t, j.Close())
	if err := j.Append(note("late")); !errors.Is(err, ErrClosed) || !errors.Is(j.Flush(t.Context()), ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
	info, err := os.Stat(segmentFiles(t, dir)[0])
	expect.NoError(t, err)
	if info.Mode() != 0o600 {
		t.Errorf("mode %s", info.Mode())
	}

	j = open(t, dir, Options{})
	if got := j.Stats(); got != (Stats{PendingRecords: 2, PendingBytes: info.Size()}) {
		t.Errorf("stats: %+v", got)
	}
	appendNotes(t, j, "three")
	wantDrained(t, j, "one", "", "three")
	expect.NoError(t, j.Close())
	wantDrained(t, open(t, dir, Options{}))
}

func TestFailedBatchIsOfferedAgain(t *testing.T) {
	j := open(t, t.TempDir(), Options{})
	down := errors.New("database is down")
	offers, answers := make(chan string), make(chan error)
	defer consume(t, j, func(batch []Record) error { offers <- fmt.Sprintf("%s", batch); return <-answers })()

	appendNotes(t, j, "one")
	first := <-offers
	expect.NoError(t, j.AppendSync(note("two"))) // while the consumer hangs
	answers <- down
	if again := <-offers; again != first {
		t.Errorf("offered %s, then %s", first, again)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if got, err := j.Stats(), j.Flush(ctx); got.PendingRecords != 2 || !errors.Is(got.Err, down) || !errors.Is(err, down) {
		t.Errorf("stats %+v, flush error %v", got, err)
	}
	answers <- nil
	if got := <-offers; got != "[{note two}]" {
		t.Errorf("then offered %s", got)
	}
	answers <- nil
	flush(t, j)
	expect.NoError(t, j.Stats().Err)
}

func TestAppendDoesNotWaitForAnFsync(t *testing.T) {
	j := open(t, t.TempDir(), Options{MaxBytes: 1 << 20})
	j.syncing.Lock() // as a round of fsyncs does
	appendNotes(t, j, slices.Repeat([]string{strings.Repeat("x", 100_000)}, 5)...)
	j.syncing.Unlock()
	testenv.Eventually(t, 20*time.Second, "all is synced in the background", func() bool {
		j.mu.Lock()
		defer j.mu.Unlock()
		return !slices.ContainsFunc(j.segments, func(s *segment) bool { return s.synced < s.size })
	})
}

func TestFullJournal(t *testing.T) {
	var log bytes.Buffer
	j := open(t, t.TempDir(), Options{MaxBytes: 2 * (headerBytes + 7), Log: logTo(&log)})
	appendNotes(t, j, "one", "two")
	for range 50 {
		if err := j.Append(note("x")); !errors.Is(err, ErrFull) {
			t.Fatalf("got %v, want ErrFull", err)
		}
	}
	if got := j.Stats(); got.Dropped != 50 || !errors.Is(got.Err, ErrFull) || strings.Count(log.String(), "\n") != 1 {
		t.Errorf("stats %+v, log:\n%s", got, &log)
	}
	wantDrained(t, j, "one", "two")
	expect.NoError(t, j.Stats().Err)
	appendNotes(t, j, "three")
	wantDrained(t, j, "three")
}

func TestOverlongKindIsRefused(t *testing.T) {
	j := open(t, t.TempDir(), Options{})
	if err := j.Append(Record{Kind: strings.Repeat("k", 256)}); err == nil || !strings.Contains(err.Error(), "255") {
		t.Errorf("got %v", err)
	}
}

func TestNewerFormatIsRefusedAndKept(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "v2-anything.journal")
	expect.NoError(t, os.WriteFile(path, []byte("future"), 0o600))
	if _, err := Open(dir, Options{}); err == nil || !strings.Contains(err.Error(), "format version 2") {
		t.Fatalf("got %v", err)
	}
	expect.NoError(t, os.Rename(path, path+".aside"))
	j := open(t, dir, Options{})
	wantDrained(t, j)
	expect.NoError(t, j.Close())
	if data, err := os.ReadFile(path + ".aside"); string(data) != "future" {
		t.Errorf("the file holds %q, %v", data, err)
	}
}

func BenchmarkAppend(b *testing.B) {
	j := open(b, b.TempDir(), Options{})
	defer consume(b, j, func([]Record) error { return nil })()
	r := Record{Kind: "threat", Data: make([]byte, 800)}
	for b.Loop() {
		expect.NoError(b, j.Append(r))
	}
}
