//go:build linux

package main

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// knownPhrase is in every workload, so a probe can tell that the rules are loaded.
const knownPhrase = "herbal viagra"

// A workload is a folder of rule files. Any hit rejects.
type workload struct {
	dir   string
	count int
}

func (w workload) file(name string) string { return filepath.Join(w.dir, name+".txt") }

// writeWorkload writes about 220,000 rules for each unit of scale.
func writeWorkload(dir string, corpus []message, seed uint64, scale int) (workload, error) {
	w := workload{dir: dir}
	g := generator{rand.New(rand.NewPCG(seed, 0)), vocabulary(corpus)}
	if len(g.words) == 0 {
		return w, errors.New("the corpus has no spam to take words from")
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return w, err
	}
	some := func(n int, line func(i int) string) []string {
		lines := make([]string, n*scale)
		for i := range lines {
			lines[i] = line(i)
		}
		return lines
	}
	for name, lines := range map[string][]string{
		"phrases":  append(some(10_000, g.phrase), knownPhrase, "multi-level marketing", "not junk mail", "mortgage rates"),
		"patterns": some(500, g.pattern),
		"ips":      append(some(20_000, g.network), some(80_000, g.address)...),
		"domains":  some(100_000, g.domain),
		"emails":   some(10_000, g.mailbox),
	} {
		slices.Sort(lines)
		lines = slices.Compact(lines)
		w.count += len(lines)
		if err := os.WriteFile(w.file(name), []byte(strings.Join(lines, "\n")+"\n"), 0o644); err != nil {
			return w, err
		}
	}
	return w, nil
}

// vocabulary returns the words of 5 to 12 letters that stand in 3 to 200 spam messages.
func vocabulary(corpus []message) []string {
	messages := map[string]int{}
	for _, m := range corpus {
		if !m.isSpam() {
			continue
		}
		seen := map[string]bool{}
		for word := range strings.SplitSeq(strings.ToLower(string(m.body())), " ") {
			if len(word) >= 5 && len(word) <= 12 && strings.Trim(word, letters) == "" && !seen[word] {
				seen[word] = true
				messages[word]++
			}
		}
	}
	maps.DeleteFunc(messages, func(_ string, n int) bool { return n < 3 || n > 200 })
	return slices.Sorted(maps.Keys(messages))
}

const letters = "abcdefghijklmnopqrstuvwxyz"

type generator struct {
	*rand.Rand
	words []string
}

func (g generator) word() string { return g.words[g.IntN(len(g.words))] }

func (g generator) label() string {
	label := make([]byte, 8+g.IntN(7))
	for i := range label {
		label[i] = letters[g.IntN(len(letters))]
	}
	return string(label)
}

func (g generator) phrase(int) string  { return g.word() + " " + g.word() }
func (g generator) domain(int) string  { return g.label() + ".example" }
func (g generator) mailbox(int) string { return g.label() + "@" + g.domain(0) }

func (g generator) network(int) string {
	return fmt.Sprintf("fd00:%x:%x::/48", g.IntN(1<<16), g.IntN(1<<16))
}

func (g generator) address(int) string {
	return fmt.Sprintf("10.%d.%d.%d", g.IntN(256), g.IntN(256), g.IntN(256))
}

func (g generator) pattern(i int) string {
	shapes := [...]string{
		`/\bAAA\s+(?:BBB|CCC)\b/i`,
		`/\bAAA.{0,30}BBB\b/i`,
		`/\b\d{2,4}\s*%\s*AAA/i`,
		`/\b(?:AAA|BBB)[-_ ]?CCCs?\b/i`,
		`/https?:\/\/[a-z0-9.-]*AAA[a-z0-9-]*\.(?:biz|info|top)\b/i`,
	}
	return strings.NewReplacer("AAA", g.word(), "BBB", g.word(), "CCC", g.word()).Replace(shapes[i%len(shapes)])
}
