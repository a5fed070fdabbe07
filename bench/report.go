//go:build linux

package main

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"
)

const (
	resultsPage  = "docs/performance.md"
	resultsBegin = "<!-- results -->\n"
	resultsEnd   = "<!-- end of results -->"
)

// A report is the table of results.
type report struct {
	setting string
	rows    []string
}

func (r *report) add(name, measured, target string, met bool) {
	verdict := "**not met**"
	if met {
		verdict = "met"
	}
	r.rows = append(r.rows, fmt.Sprintf("| %s | %s | %s | %s |\n", name, measured, target, verdict))
}

// note adds a figure that has no target.
func (r *report) note(name, measured string) {
	r.rows = append(r.rows, fmt.Sprintf("| %s | %s | | |\n", name, measured))
}

func (r *report) markdown() string {
	return r.setting + "\n\n| Measure | Measured | Target | Result |\n|---|---|---|---|\n" + strings.Join(r.rows, "")
}

// writeInto replaces the results in a page.
func (r *report) writeInto(path string) error {
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(page), resultsBegin)
	_, after, found := strings.Cut(rest, resultsEnd)
	if !found {
		return fmt.Errorf("%s has no place for the results", path)
	}
	return os.WriteFile(path, []byte(before+resultsBegin+r.markdown()+resultsEnd+after), 0o644)
}

func (b *bench) describe() string {
	processor := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo") // not every architecture names its model there
	if m := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); m != nil {
		processor = string(m[1])
	}
	load, _ := os.ReadFile("/proc/loadavg")
	average, _, _ := strings.Cut(string(load), " ")
	return fmt.Sprintf("%d cores of %s, load average %s at the start, %s.\n%d messages, %d rules from seed %d, medians of %d runs.",
		runtime.NumCPU(), processor, average, runtime.Version(), len(b.corpus), b.rules.count, b.seed, b.rounds)
}

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// medianRatio divides within each round, since a machine's speed drifts between rounds.
func medianRatio(a, b []time.Duration) float64 {
	ratios := make([]float64, len(a))
	for i := range a {
		ratios[i] = float64(a[i]) / float64(b[i])
	}
	return median(ratios)
}

func millis(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }
