package classifier

import (
	"cmp"
	"math"
	"slices"
)

// MinSamples is how many messages of each kind a model needs before it gives an opinion.
const MinSamples = 100

// folds is into how many parts the samples are divided, to be held out in turn.
const folds = 5

// A Sample is a message that someone has called spam or good.
type Sample struct {
	Features Features
	Spam     bool
}

// The kinds, as indexes.
const (
	good = iota
	spam
)

func (s Sample) kind() int {
	if s.Spam {
		return spam
	}
	return good
}

func (s Sample) aim() float64 { return float64(2*s.kind() - 1) }

// Train returns the model of a set of samples, which it uses up. Their order has no bearing on the result.
func Train(samples []Sample) *Model {
	m := &Model{}
	for _, s := range samples {
		m.fixed.Samples[s.kind()]++
	}
	if !m.IsTrained() {
		return m
	}
	slices.SortFunc(samples, func(a, b Sample) int {
		return cmp.Or(cmp.Compare(a.kind(), b.kind()), slices.Compare(a.Features, b.Features))
	})
	features := renumber(samples)
	f := newFitter(len(features))
	held := holdOut(f, samples)
	all := pool(held[:])
	m.fixed.Cutoff = all.cutoff()
	m.fixed.Middle, m.fixed.Slope = all.calibrate()
	for i, fold := range held {
		// The cut-off is learned too, so a fold is judged by one that it had no say in.
		cutoff := pool(slices.Concat(held[:i], held[i+1:])).cutoff()
		for kind, scores := range fold {
			for _, score := range scores {
				if score > cutoff {
					m.fixed.Tagged[kind]++
				}
			}
		}
	}
	f.fit(samples)
	m.setWeights(features, f.weights)
	return m
}

// holdOut scores each sample by weights that were fitted without it.
func holdOut(f *fitter, samples []Sample) (held [folds]scores) {
	rest := make([]Sample, 0, len(samples))
	for fold := range held {
		rest = rest[:0]
		for i, s := range samples {
			if i%folds != fold {
				rest = append(rest, s)
			}
		}
		f.fit(rest)
		for i, s := range samples {
			if i%folds == fold {
				held[fold][s.kind()] = append(held[fold][s.kind()], f.score(s.Features))
			}
		}
	}
	return held
}

// scores are those of held-out samples, by kind.
type scores [2][]float64

// pool joins folds, and sorts their scores.
func pool(held []scores) (all scores) {
	for kind := range all {
		for _, fold := range held {
			all[kind] = append(all[kind], fold[kind]...)
		}
		slices.Sort(all[kind])
	}
	return all
}

// exceededBy returns the score that one in n of a kind exceeds.
func (s scores) exceededBy(kind, n int) float64 { return s[kind][len(s[kind])-1-len(s[kind])/n] }

// cutoff returns the score above which mail is called spam.
func (s scores) cutoff() float64 {
	// It lies over two thirds of the way from the typical good message to the typical spam. The
	// fewer good ones there are, the less is known of their odd ones, and the further it goes.
	typicalGood, typicalSpam := s.exceededBy(good, 2), s.exceededBy(spam, 2)
	way := min(0.68+2/math.Sqrt(float64(len(s[good]))), 0.9)
	cutoff := max(typicalGood+way*(typicalSpam-typicalGood), 0) // 0 is the score of the unknown

	// It rises until only one good sample in a thousand is above it. But most inboxes hold
	// some spam, so up to one in fifty may stay above if they score like plain spam.
	const plainSpam = 0.75
	return max(cutoff, min(s.exceededBy(good, 1000), plainSpam), s.exceededBy(good, 50))
}

// calibrate fits the logistic curve that turns a score into a probability, as if
// both kinds were equally common. Its targets stop short of 0 and 1, as in Platt's method.
func (s scores) calibrate() (middle, slope float64) {
	middle = (s.exceededBy(good, 2) + s.exceededBy(spam, 2)) / 2
	low, high := 0.01, 50.0
	for range 20 {
		slope = (low + high) / 2
		var gradient float64
		for kind, scores := range s {
			count := float64(len(scores))
			target := (float64(kind)*count + 1) / (count + 2)
			for _, score := range scores {
				gradient += (logistic(slope*(score-middle)) - target) * (score - middle) / count
			}
		}
		if gradient > 0 {
			high = slope
		} else {
			low = slope
		}
	}
	return middle, slope
}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }
