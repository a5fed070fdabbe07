//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"html"
	"log"
	"path/filepath"
	"strings"
)

func (b *bench) moreRules(ctx context.Context, r *report) error {
	tenfold, err := writeWorkload(filepath.Join(b.dir, "tenfold-rules"), b.corpus, b.seed, 10)
	if err != nil {
		return err
	}
	dir := filepath.Join(b.dir, "tenfold")
	if _, err := b.importRules(ctx, dir, tenfold); err != nil {
		return err
	}
	large, err := b.serve(ctx, dir, false, knownPhrase)
	if err != nil {
		return err
	}
	defer large.stop()
	small, err := b.startMailkeep(ctx, false)
	if err != nil {
		return err
	}
	defer small.stop()
	all, err := b.interleave(ctx, small.server, large.server)
	if err != nil {
		return err
	}
	log.Printf("ten times the rules: start in %.1f s, peak memory %d MB", large.startup.Seconds(), large.peakMemory())
	ratio := medianRatio(all[1].cpu, all[0].cpu)
	r.add("Ten times the rules", fmt.Sprintf("%.2f times the CPU: %d µs against %d", ratio, median(all[1].cpu).Microseconds(), median(all[0].cpu).Microseconds()),
		"at most twice", ratio <= 2)
	return nil
}

// largerMail sends the same 10 MB of text, cut into messages of each size.
func (b *bench) largerMail(ctx context.Context, r *report) error {
	const total = 10_000_000
	var text []byte
	for _, m := range b.corpus {
		if len(text) < total {
			text = append(text, m.body()...)
		}
	}
	if len(text) < total {
		return errors.New("the corpus is too small")
	}
	n, err := b.startMailkeep(ctx, false)
	if err != nil {
		return err
	}
	defer n.stop()

	var worst float64
	var measured []string
	for _, subtype := range []string{"plain", "html"} {
		var mail [][]message
		for size := total / 100; size <= total; size *= 10 {
			mail = append(mail, cutIntoMessages(text[:total], size, subtype))
		}
		all := make([]series, len(mail))
		for range b.rounds {
			for i := range mail {
				if err := all[i].run(ctx, n.server, mail[i], 1); err != nil {
					return err
				}
			}
		}
		first, second := medianRatio(all[1].cpu, all[0].cpu), medianRatio(all[2].cpu, all[1].cpu)
		worst = max(worst, first, second)
		measured = append(measured, fmt.Sprintf("%s %.1f and %.1f times (10 MB in %s)", subtype, first, second, millis(median(all[2].cpu))))
	}
	log.Printf("peak memory with messages of 10 MB: %d MB", n.peakMemory())
	r.add("Ten times the size: 100 KB, 1 MB, 10 MB", strings.Join(measured, "; "), "about 10 times the CPU: at most 12", worst <= 12)
	return nil
}

func cutIntoMessages(text []byte, size int, subtype string) (messages []message) {
	for ; len(text) > 0; text = text[size:] {
		body := string(bytes.ToValidUTF8(text[:size], []byte("?")))
		if subtype == "html" {
			body = "<p>" + strings.ReplaceAll(html.EscapeString(body), "\n\n", "</p>\n"+`<p><a href="https://example.com/">more</a> `)
		}
		messages = append(messages, newMessage("Subject: Digest\nContent-Type: text/"+subtype+"; charset=utf-8\n\n"+body))
	}
	return messages
}
