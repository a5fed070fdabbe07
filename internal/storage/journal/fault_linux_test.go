package journal

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/expect"
)

// These tests run a second time in a child process, which finds its directory here.
const childDir = "JOURNAL_TEST_DIR"

func child(t *testing.T, dir string) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=1m")
	cmd.Env = append(os.Environ(), childDir+"="+dir, "GORACE=atexit_sleep_ms=0")
	return cmd
}

func TestKilledProcessLosesNothing(t *testing.T) {
	if dir := os.Getenv(childDir); dir != "" {
		j := open(t, dir, Options{MaxBytes: 1 << 20})
		consume(t, j, func(batch []Record) error {
			for _, r := range batch {
				fmt.Println("applied", strings.TrimSpace(string(r.Data)))
			}
			return nil
		})
		for i := 0; ; i++ {
			if id := fmt.Sprint(os.Getpid(), "-", i); j.Append(note(id+strings.Repeat(" ", i%900))) == nil {
				fmt.Println("appended", id)
			}
		}
	}

	t.Parallel()
	dir := t.TempDir()
	seen := map[string]map[string]bool{"appended": {}, "applied": {}}
	for round := range 20 {
		cmd := child(t, dir)
		out, err := cmd.StdoutPipe()
		expect.NoError(t, err)
		expect.NoError(t, cmd.Start())
		appended := 0
		for lines := bufio.NewScanner(out); lines.Scan(); {
			event, id, _ := strings.Cut(lines.Text(), " ")
			if seen[event] == nil {
				t.Fatalf("the child says: %s", lines.Text())
			}
			seen[event][id] = true
			if event == "appended" {
				if appended++; appended == 1+round*61 {
					expect.NoError(t, cmd.Process.Kill())
				}
			}
		}
		if err := cmd.Wait(); err == nil || !strings.Contains(err.Error(), "killed") {
			t.Fatalf("the child ended with %v", err)
		}
	}
	j := open(t, dir, Options{})
	for _, text := range drained(t, j) {
		seen["applied"][strings.TrimSpace(text)] = true
	}
	for id := range seen["appended"] {
		if !seen["applied"][id] {
			t.Fatalf("lost record %s", id)
		}
	}
	if got := j.Stats(); got != (Stats{}) {
		t.Errorf("stats %+v", got)
	}
}

func TestShortWriteLeavesNothingInTheWay(t *testing.T) {
	if dir := os.Getenv(childDir); dir != "" {
		var usual syscall.Rlimit
		expect.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
		expect.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1000, Max: usual.Max}))
		defer func() { expect.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual)) }()
		j := open(t, dir, Options{})
		for i, size := range []int{2000, 2000, 2 * maxSegmentBytes} {
			for range 2 {
				if err := j.AppendSync(Record{Data: make([]byte, size)}); !errors.Is(err, syscall.EFBIG) || j.Stats().Err == nil {
					t.Fatalf("got %v, want EFBIG", err)
				}
			}
			appendNotes(t, j, fmt.Sprint(i))
		}
		if got := j.Stats(); got.Dropped != 6 || got.PendingRecords != 3 || got.Err != nil {
			t.Errorf("stats %+v", got)
		}
		return
	}

	dir := t.TempDir()
	if out, err := child(t, dir).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	j := open(t, dir, Options{})
	wantDrained(t, j, "0", "1", "2")
	if got := j.Stats(); got != (Stats{}) {
		t.Errorf("stats %+v", got)
	}
}

func TestAStartWithNoRoomForTheDirectory(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "journal")
	j := newJournal(dir, Options{})
	expect.NoError(t, j.start(&os.PathError{Op: "mkdir", Path: dir, Err: syscall.ENOSPC}))
	if got := j.Stats(); !errors.Is(got.Err, syscall.ENOSPC) {
		t.Errorf("stats %+v", got)
	}
	appendNotes(t, j, "once there is room")
	expect.NoError(t, j.Stats().Err)
	expect.NoError(t, j.Close())
	wantDrained(t, open(t, dir, Options{}), "once there is room")
}
