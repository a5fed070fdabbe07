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
		must(t, err)
		must(t, cmd.Start())
		appended := 0
		for lines := bufio.NewScanner(out); lines.Scan(); {
			event, id, _ := strings.Cut(lines.Text(), " ")
			if seen[event] == nil {
				t.Fatalf("the child says: %s", lines.Text())
			}
			seen[event][id] = true
			if event == "appended" {
				if appended++; appended == 1+round*61 {
					must(t, cmd.Process.Kill())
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
		must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
		must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1000, Max: usual.Max}))
		defer func() { must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual)) }()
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

func TestFullDisk(t *testing.T) {
	disk := t.TempDir()
	if err := syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=64k,nr_inodes=8"); err != nil {
		t.Skipf("cannot mount a small file system: %v", err)
	}
	t.Cleanup(func() { must(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
	ballast := filepath.Join(disk, "ballast")
	must(t, os.Mkdir(ballast, 0o700))
	for i := 0; os.WriteFile(filepath.Join(ballast, fmt.Sprint(i)), nil, 0o600) == nil; {
		i++
	}

	dir := filepath.Join(disk, "journal")
	j := open(t, dir, Options{}) // with no room even for the directory
	if err := j.Append(note("dropped")); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("got %v, want ENOSPC", err)
	}
	must(t, os.RemoveAll(ballast))
	var stored []string
	for text := strings.Repeat("x", 5000); j.Append(note(text)) == nil; {
		stored = append(stored, text)
	}
	if got := j.Stats(); len(stored) == 0 || got.Dropped != 2 || !errors.Is(got.Err, syscall.ENOSPC) {
		t.Fatalf("stored %d, stats %+v", len(stored), got)
	}
	must(t, j.Close())

	j = open(t, dir, Options{})
	wantDrained(t, j, stored...)
	must(t, j.Close())
	must(t, open(t, dir, Options{}).AppendSync(note(stored[0])))
}
