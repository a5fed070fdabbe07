//go:build linux

package main

import (
	"fmt"
	"slices"
	"time"
)

// A trial is what one filter made of one split.
type trial struct {
	learning   time.Duration
	spam, good verdicts
}

// verdicts are those on the unseen mail of one kind.
type verdicts struct {
	scores []float64
	tagged int
}

func (t *trial) add(isSpam bool, score float64, tagged bool) {
	kind := &t.good
	if isSpam {
		kind = &t.spam
	}
	if kind.scores = append(kind.scores, score); tagged {
		kind.tagged++
	}
}

func (t trial) caught() float64 { return float64(t.spam.tagged) / float64(len(t.spam.scores)) }
func (t trial) tagged() float64 { return float64(t.good.tagged) / float64(len(t.good.scores)) }

// misordered returns 1 − AUC: the share of pairs in which the good message outscores the spam. A tie counts half.
func (t trial) misordered() float64 {
	var wrong float64
	for _, spam := range t.spam.scores {
		for _, good := range t.good.scores {
			if good > spam {
				wrong++
			} else if good == spam {
				wrong += 0.5
			}
		}
	}
	return wrong / float64(len(t.spam.scores)*len(t.good.scores))
}

// trials are those of one filter. Targets are held against their means.
type trials []trial

func (ts trials) caught() float64     { return mean(each(ts, trial.caught)) }
func (ts trials) tagged() float64     { return mean(each(ts, trial.tagged)) }
func (ts trials) misordered() float64 { return mean(each(ts, trial.misordered)) }

func (ts trials) describeCaught() string     { return percentages(each(ts, trial.caught), 1) }
func (ts trials) describeTagged() string     { return percentages(each(ts, trial.tagged), 2) }
func (ts trials) describeMisordered() string { return percentages(each(ts, trial.misordered), 3) }

func (ts trials) times() []time.Duration {
	return each(ts, func(t trial) time.Duration { return t.learning })
}

func each[T any](ts trials, figure func(trial) T) (figures []T) {
	for _, t := range ts {
		figures = append(figures, figure(t))
	}
	return figures
}

func mean(values []float64) (mean float64) {
	for _, value := range values {
		mean += value / float64(len(values))
	}
	return mean
}

// percentages writes the mean of some shares, and their range.
func percentages(shares []float64, decimals int) string {
	return fmt.Sprintf("%.*f%% (%.*f to %.*f)", decimals, 100*mean(shares), decimals, 100*slices.Min(shares), decimals, 100*slices.Max(shares))
}
