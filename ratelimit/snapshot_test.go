package ratelimit

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/expect"
)

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }

func snapshotOf(tb testing.TB, l *Limiter) []byte {
	tb.Helper()
	var b bytes.Buffer
	expect.NoError(tb, l.Save(&b))
	return b.Bytes()
}

func withChecksum(body []byte) []byte {
	return binary.BigEndian.AppendUint32(slices.Clone(body), crc32.ChecksumIEEE(body))
}

func TestCountsSurviveARestart(t *testing.T) {
	before, q := newRig(t, Options{}), hourly("a", 3, 1)
	admitted(t, before.Limiter, 5, q)
	for i := range 2*batchSize - 1 {
		before.take(Quota{Key: fmt.Sprint("daily:", i), Max: 9, Window: day})
	}
	equal(t, "changed before Save", before.Changed(), true)
	saved := snapshotOf(t, before.Limiter)
	equal(t, "changed after Save", before.Changed(), false)

	after := newRig(t, Options{})
	after.advance(20 * time.Minute)
	expect.NoError(t, after.Load(bytes.NewReader(saved)))
	wantUsage(t, after.Limiter, "", before.Usage(t.Context(), "")...)
	equal(t, "status", after.take(q).Statuses[0],
		Status{Quota: q, Used: 3, Exceeded: true, RetryAfter: 40 * time.Minute, Reset: before.now.Add(time.Hour)})
}

func TestTakeGoesOnDuringSave(t *testing.T) {
	r := newRig(t, Options{})
	r.take(hourly("a", 9, 1))
	expect.NoError(t, r.Save(writerFunc(func(b []byte) (int, error) {
		r.take(hourly("a", 9, 1)) // would deadlock if Save held the mutex
		return len(b), nil
	})))
	equal(t, "changed", r.Changed(), true)
}

func TestFailedSaveIsStillDue(t *testing.T) {
	r, full := newRig(t, Options{}), errors.New("disk full")
	r.take(hourly("a", 9, 1))
	equal(t, "error", errors.Is(r.Save(writerFunc(func([]byte) (int, error) { return 0, full })), full), true)
	equal(t, "changed", r.Changed(), true)
}

func TestLoadRefusesABadFile(t *testing.T) {
	source := newRig(t, Options{})
	admitted(t, source.Limiter, 3, hourly("a", 2, 1))
	good := snapshotOf(t, source.Limiter)
	refused := func(data []byte, want string) {
		t.Helper()
		r := newRig(t, Options{})
		if err := r.Load(bytes.NewReader(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Fatalf("loading %q: got %v, want %q", data, err, want)
		}
		wantUsage(t, r.Limiter, "")
	}
	refused([]byte("some other text"), "not a file of mailkeep")
	refused(withChecksum([]byte(snapshotMagic+"\x02")), "format version 2")
	for i := range good {
		refused(good[:i], "cut short")
		if i >= len(snapshotMagic) {
			flipped := slices.Clone(good)
			flipped[i] ^= 0x10
			refused(flipped, "damaged")
		}
	}
}

func FuzzLoad(f *testing.F) {
	now := func() time.Time { return time.Unix(1e9, 0) }
	quotas := []Quota{hourly("a", 2, 1)}
	source := newLimiter(f, Options{Now: now})
	for range 4 {
		saved := snapshotOf(f, source)
		f.Add(saved[:len(saved)-crc32.Size])
		source.Take(f.Context(), quotas)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		l, again := newLimiter(t, Options{Now: now}), newLimiter(t, Options{Now: now})
		if l.Load(bytes.NewReader(withChecksum(body))) != nil {
			return
		}
		l.Take(t.Context(), quotas)
		expect.NoError(t, again.Load(bytes.NewReader(snapshotOf(t, l))))
		wantUsage(t, again, "", l.Usage(t.Context(), "")...)
	})
}
