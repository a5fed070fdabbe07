package input_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func noise(size int64) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), size) }

func TestInputIsReadWholeUpToItsLimit(t *testing.T) {
	dir := t.TempDir()
	for _, limit := range []int64{0, 100, 4 << 20, 4<<20 + 1, 6 << 20} {
		want, err := io.ReadAll(noise(limit + 1))
		expect.NoError(t, err)
		for source, open := range map[string]func(content []byte) io.Reader{
			"a stream": func(content []byte) io.Reader {
				t.Setenv("TMPDIR", dir)
				return bytes.NewReader(content)
			},
			"a stream, with nowhere to spool it": func(content []byte) io.Reader {
				t.Setenv("TMPDIR", filepath.Join(dir, "missing"))
				return bytes.NewReader(content)
			},
			"a file": func(content []byte) io.Reader {
				expect.NoError(t, os.WriteFile(filepath.Join(dir, "list"), content, 0o600))
				file, err := os.Open(filepath.Join(dir, "list"))
				expect.NoError(t, err)
				t.Cleanup(func() { file.Close() })
				return file
			},
		} {
			if got, err := input.ReadAtMost(open(want[:limit]), limit); err != nil || !bytes.Equal(got, want[:limit]) {
				t.Errorf("%d bytes of %s are read as %d, %v", limit, source, len(got), err)
			}
			if _, err := input.ReadAtMost(open(want), limit); !errors.Is(err, input.ErrTooLarge) {
				t.Errorf("one byte over %d of %s gives %v", limit, source, err)
			}
		}
	}
	left, err := filepath.Glob(filepath.Join(dir, "mailkeep-*"))
	expect.NoError(t, err)
	expect.Equal(t, "temporary files left", len(left), 0)
}

func TestRefusingALongStreamTakesLittleMemory(t *testing.T) {
	const limit = 64 << 20
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := input.ReadAtMost(noise(limit+1), limit)
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, input.ErrTooLarge) || allocated > limit/2 {
		t.Errorf("%d bytes were allocated, and the error is %v", allocated, err)
	}
}
