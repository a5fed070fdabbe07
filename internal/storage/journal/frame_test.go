package journal

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/expect"
)

const testSalt = 0x5eed

func frames(texts ...string) (b []byte) {
	for _, text := range texts {
		b = append(b, newFrame(note(text)).salted(testSalt)...)
	}
	return b
}

func textsOf(s scan) (texts []string) {
	for _, r := range s.records {
		texts = append(texts, string(r.Data))
	}
	return texts
}

func TestAnyDamagedByteCostsOneRecord(t *testing.T) {
	// Each record holds a frame, as a hostile complaint could.
	inner := string(newFrame(note("forged")).salted(0))
	texts := []string{"a" + inner, "b" + inner, "c" + inner}
	good := frames(texts...)
	size := len(good) / len(texts)
	for i := range good {
		damaged := slices.Clone(good)
		damaged[i] ^= 0x41
		got := scanFrames(damaged, testSalt, math.MaxInt)
		if want := slices.Delete(slices.Clone(texts), i/size, i/size+1); !slices.Equal(textsOf(got), want) || got.damaged != 1 {
			t.Fatalf("byte %d damaged: got %+v", i, got)
		}
		got = scanFrames(good[:i], testSalt, math.MaxInt)
		if !slices.Equal(textsOf(got), texts[:i/size]) || got.torn != (i%size != 0) || got.damaged != 0 {
			t.Fatalf("cut at %d: got %+v", i, got)
		}
	}
}

func TestDamageOnDiskIsSkippedAndLogged(t *testing.T) {
	cases := []struct {
		name    string
		spoil   func([]byte) []byte
		want    string
		dropped int64
		logged  string
	}{
		{"torn tail", func(b []byte) []byte { return b[:len(b)-2] }, "one two new", 0, "not written to its end"},
		{"changed record", func(b []byte) []byte { return bytes.Replace(b, []byte("two"), []byte("TWO"), 1) }, "one three new", 1, "damaged"},
		{"zeroed start", func(b []byte) []byte { clear(b[:20]); return b }, "two three new", 1, "damaged"},
		{"empty file", func([]byte) []byte { return nil }, "new", 0, ""},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			j := open(t, dir, Options{})
			appendNotes(t, j, "one", "two", "three")
			expect.NoError(t, j.Close())
			path := segmentFiles(t, dir)[0]
			data, err := os.ReadFile(path)
			expect.NoError(t, err)
			expect.NoError(t, os.WriteFile(path, c.spoil(data), 0o600))

			var log bytes.Buffer
			j = open(t, dir, Options{Log: logTo(&log)})
			appendNotes(t, j, "new")
			wantDrained(t, j, strings.Fields(c.want)...)
			if got := j.Stats(); got != (Stats{Dropped: c.dropped}) || !strings.Contains(log.String(), c.logged) {
				t.Errorf("stats %+v, log:\n%s", got, &log)
			}
		})
	}
}

func TestDeletedDirectoryIsMadeAgain(t *testing.T) {
	dir := t.TempDir()
	j := open(t, dir, Options{})
	appendNotes(t, j, "one", "two")
	expect.NoError(t, os.RemoveAll(dir))
	wantDrained(t, j)
	appendNotes(t, j, "three")
	wantDrained(t, j, "three")
	if got := j.Stats(); got.Dropped != 2 || got.PendingRecords != 0 {
		t.Errorf("stats %+v", got)
	}
}

func FuzzScanFrames(f *testing.F) {
	f.Add([]byte(marker + marker))
	f.Add(frames("one", "two"))
	f.Add(append(make([]byte, 30), frames("one")[:20]...))
	f.Fuzz(func(t *testing.T, b []byte) {
		whole := scanFrames(b, testSalt, math.MaxInt)
		if whole.length != len(b) {
			t.Fatalf("dealt with %d of %d bytes", whole.length, len(b))
		}
		var singly []Record
		for rest := b; len(rest) > 0; {
			s := scanFrames(rest, testSalt, 1)
			singly, rest = append(singly, s.records...), rest[s.length:]
		}
		if fmt.Sprint(singly) != fmt.Sprint(whole.records) {
			t.Fatalf("one at a time %q, all at once %q", singly, whole.records)
		}
		for _, r := range singly {
			if !bytes.Contains(b, newFrame(r).salted(testSalt)) {
				t.Fatalf("made up the record %q", r)
			}
		}
	})
}
