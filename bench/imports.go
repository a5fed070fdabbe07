//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"
)

// longerImport imports 200,000 and two million entries, in random order, each into an empty database.
// The short one runs before and after the long one, since a machine's speed drifts.
func (b *bench) longerImport(ctx context.Context, r *report) error {
	var took [3]time.Duration
	var peak int
	for i, lines := range []int{200_000, 2_000_000, 200_000} {
		list, dir := filepath.Join(b.dir, "long-list"), filepath.Join(b.dir, "long-import")
		if err := os.WriteFile(list, randomEntries(b.seed, lines), 0o644); err != nil {
			return err
		}
		began := time.Now()
		used, err := b.importFile(ctx, dir, "blocklist", list)
		if err != nil {
			return err
		}
		took[i], peak = time.Since(began), max(peak, used)
		if err := os.RemoveAll(dir); err != nil {
			return err
		}
	}
	short := (took[0] + took[2]) / 2
	ratio := float64(took[1]) / float64(short)
	r.add("An import of two million lines", fmt.Sprintf("%.1f times as long as 200,000: %.0f s against %.1f, in %d MB", ratio, took[1].Seconds(), short.Seconds(), peak),
		"at most 12 times, and 300 MB", ratio <= 12 && peak <= 300)
	return nil
}

func randomEntries(seed uint64, count int) (list []byte) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range count {
		switch n := random.Uint64(); i % 3 {
		case 0:
			list = fmt.Appendf(list, "%d.%d.%d.%d\n", 11+n%88, byte(n>>8), byte(n>>16), byte(n>>24))
		case 1:
			list = fmt.Appendf(list, "h%x.example\n", n>>16)
		default:
			list = fmt.Appendf(list, "u%x@m%x.example\n", uint16(n), n>>24)
		}
	}
	return list
}
