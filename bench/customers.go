//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// manyCustomers measures what policies and only_for entries add. The recipient of the load has both.
func (b *bench) manyCustomers(ctx context.Context, r *report) error {
	const customers, entriesEach = 10_000, 10
	policies := []string{"match,applies_to,score_tag"}
	entries := []string{"entry,only_for"}
	for c := range customers {
		domain := fmt.Sprintf("customer%d.example", c)
		if c == 0 {
			domain = "example.test"
		}
		policies = append(policies, domain+",recipient,6")
		for e := range entriesEach {
			entries = append(entries, fmt.Sprintf("unwanted%d-%d.example,%s", c, e, domain))
		}
	}
	without, err := b.startMailkeep(ctx, false)
	if err != nil {
		return err
	}
	defer without.stop()
	dir := filepath.Join(b.dir, "customers")
	if err := os.CopyFS(dir, os.DirFS(b.database)); err != nil {
		return err
	}
	for table, lines := range map[string][]string{"policies": policies, "blocklist": entries} {
		file := filepath.Join(b.dir, table+".csv")
		if err := os.WriteFile(file, []byte(strings.Join(lines, "\n")+"\n"), 0o644); err != nil {
			return err
		}
		if _, err := b.importFile(ctx, dir, table, file); err != nil {
			return err
		}
	}
	with, err := b.serve(ctx, dir, false, knownPhrase)
	if err != nil {
		return err
	}
	defer with.stop()
	all, err := b.interleave(ctx, without.server, with.server)
	if err != nil {
		return err
	}
	ratio := medianRatio(all[1].cpu, all[0].cpu)
	measured := fmt.Sprintf("%.2f times the CPU: %d µs against %d", ratio, median(all[1].cpu).Microseconds(), median(all[0].cpu).Microseconds())
	r.add("10,000 policies and 100,000 `only_for` entries", measured, "at most 1.1", ratio <= 1.1)
	return nil
}
