//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// memory follows a daemon from its first start through an import, and another from a start with
// the rules through a rebuild of them. Both take mail meanwhile.
func (b *bench) memory(ctx context.Context, r *report) error {
	empty, err := b.serve(ctx, filepath.Join(b.dir, "empty"), true, "")
	if err != nil {
		return err
	}
	defer empty.stop()
	var importing int
	err = b.rebuildUnderLoad(ctx, empty, func() (err error) {
		if importing, err = b.importRules(ctx, empty.dataDir, b.rules); err != nil {
			return err
		}
		return empty.await(ctx, "the imported rules", func() bool { return refuses(empty.milter, knownPhrase) })
	})
	if err != nil {
		return err
	}

	loaded, err := b.startMailkeep(ctx, true)
	if err != nil {
		return err
	}
	defer loaded.stop()
	if err := new(series).run(ctx, loaded.server, b.corpus, connections); err != nil {
		return err
	}
	steady := loaded.peakMemory()
	if err := b.rebuildUnderLoad(ctx, loaded, func() error { return b.importMore(ctx, loaded) }); err != nil {
		return err
	}
	rebuilding, following := loaded.peakMemory(), empty.peakMemory()
	peak := max(rebuilding, following, importing)
	r.add("Peak memory", fmt.Sprintf("%d MB: %d for start and mail, %d with a rebuild, %d while all rules are imported, %d for `import` itself",
		peak, steady, rebuilding, following, importing), "at most 200 MB", peak <= 200)
	return nil
}

func (b *bench) rebuildUnderLoad(ctx context.Context, n *node, change func() error) error {
	_, err := longestWait(n.milter, b.corpus, func() error { return n.awaitRebuild(ctx, change) })
	return errors.Join(err, n.settle(ctx))
}

// importMore adds enough entries to make a node compile its rules afresh.
func (b *bench) importMore(ctx context.Context, n *node) error {
	var entries strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&entries, "more%d.example\n", i)
	}
	path := filepath.Join(b.dir, "more.txt")
	if err := os.WriteFile(path, []byte(entries.String()), 0o644); err != nil {
		return err
	}
	_, err := b.importFile(ctx, n.dataDir, "blocklist", path)
	return err
}

// longestWait sends one message after another while work runs, and returns the longest that one took.
func longestWait(address string, messages []message, work func() error) (longest time.Duration, err error) {
	done := make(chan error, 1)
	go func() { done <- work() }()
	for n := 0; ; n++ {
		began := time.Now()
		if _, err := send(address, messages[n%len(messages)], n); err != nil {
			return 0, errors.Join(err, <-done)
		}
		longest = max(longest, time.Since(began))
		select {
		case err := <-done:
			return longest, err
		case <-time.After(time.Millisecond):
		}
	}
}

// liveChanges times each change from the start of its API call to the first refusal that it causes.
func (b *bench) liveChanges(ctx context.Context, r *report) error {
	n, err := b.startMailkeep(ctx, false)
	if err != nil {
		return err
	}
	defer n.stop()
	if err := n.settle(ctx); err != nil {
		return err
	}
	const changes, pause = 40, 50 * time.Millisecond
	steadyMail := b.corpus[:1]
	quiet, err := longestWait(n.milter, steadyMail, func() error { time.Sleep(changes * pause); return nil })
	if err != nil {
		return err
	}
	var delays []time.Duration
	busy, err := longestWait(n.milter, steadyMail, func() error {
		for i := range changes {
			delay, err := n.timeChange(ctx, i)
			if err != nil {
				return err
			}
			delays = append(delays, delay)
			time.Sleep(pause)
		}
		return nil
	})
	if err != nil {
		return err
	}
	worst := slices.Max(delays)
	r.add("One word or list entry added", fmt.Sprintf("live in %s, the slowest of %d in %s", millis(median(delays)), changes, millis(worst)),
		"under 100 ms", worst < 100*time.Millisecond)
	r.add("Mail meanwhile", fmt.Sprintf("the slowest message takes %s, and %s with no changes", millis(busy), millis(quiet)),
		"no pause: under 20 ms more", busy < quiet+20*time.Millisecond)
	return nil
}

// timeChange adds a word or, if i is odd, a domain.
func (n *node) timeChange(ctx context.Context, i int) (time.Duration, error) {
	text := fmt.Sprintf("fresh%dword", i)
	endpoint, rule := "badwords", fmt.Sprintf(`{"word":%q,"severity":"high"}`, text)
	if i%2 == 1 {
		host := fmt.Sprintf("fresh%d.example", i)
		text, endpoint, rule = "https://"+host+"/", "blocklist", fmt.Sprintf(`{"entry":%q,"type":"domain"}`, host)
	}
	if refuses(n.milter, text) {
		return 0, fmt.Errorf("%s is refused before its rule exists", text)
	}
	began := time.Now()
	if err := n.post(ctx, endpoint, rule); err != nil {
		return 0, err
	}
	err := n.await(ctx, "the new rule", func() bool { return refuses(n.milter, text) })
	return time.Since(began), err
}
