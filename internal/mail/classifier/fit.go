package classifier

import (
	"math"
	"math/rand/v2"
)

// A fitter finds the weights of a linear support vector machine, by dual coordinate descent on
// the squared hinge loss. It aims at a score of at least 1 for spam, and at most -1 for good mail.
// There is no constant term, so a message in which nothing is known scores 0.
type fitter struct {
	weights []float32
	// rates says how readily each weight moves: the more lopsided a feature's counts, the more
	// readily, as in the method known as NBSVM.
	rates  []float32
	counts [][2]uint16 // of the samples that have each feature, by kind
}

func newFitter(features int) *fitter {
	return &fitter{weights: make([]float32, features), rates: make([]float32, features), counts: make([][2]uint16, features)}
}

// renumber numbers the samples' features as they first appear, and returns what each was before.
// Common features then lie together, and so do the rare ones of a sample, which suits the CPU's cache.
func renumber(samples []Sample) (originals []uint32) {
	numbers := make([]uint32, featureCount) // counted from 1
	for _, s := range samples {
		for i, feature := range s.Features {
			if numbers[feature] == 0 {
				originals = append(originals, feature)
				numbers[feature] = uint32(len(originals))
			}
			s.Features[i] = numbers[feature] - 1
		}
	}
	return originals
}

const (
	passes = 4
	// slack is how far a sample may fall short of its aim, rather than be learned by heart.
	slack = 0.05
	// headStart is the share of its naive Bayes weight that a feature starts with. It spreads the
	// evidence over all telling words, where the machine alone would make do with a few.
	headStart = 0.03
)

// scale makes long and short messages comparable. A few words alone are weak evidence.
func scale(features int) float64 { return 1 / math.Sqrt(float64(features)+20) }

func sum(values []float32, features Features) float64 {
	var a, b, c, d float32 // so that an addition need not wait for the one before
	for ; len(features) >= 4; features = features[4:] {
		a, b, c, d = a+values[features[0]], b+values[features[1]], c+values[features[2]], d+values[features[3]]
	}
	for _, feature := range features {
		a += values[feature]
	}
	return float64(a + b + c + d)
}

func (f *fitter) score(features Features) float64 {
	return sum(f.weights, features) * scale(len(features))
}

// fit forgets any earlier weights. It needs samples of both kinds.
func (f *fitter) fit(samples []Sample) {
	shares := f.start(samples)
	pulls, reaches := make([]float64, len(samples)), make([]float64, len(samples))
	for i, s := range samples {
		reaches[i] = sum(f.rates, s.Features) * scale(len(s.Features)) * scale(len(s.Features))
	}
	shuffle := rand.New(rand.NewPCG(1, 2))
	for range passes {
		for _, i := range shuffle.Perm(len(samples)) {
			s := samples[i]
			give := slack * 2 * shares[s.kind()] // the rarer kind gives way less, so both count alike
			shortfall := 1 - s.aim()*f.score(s.Features) - give*pulls[i]
			pull := max(0, pulls[i]+shortfall/(reaches[i]+give))
			if pull == pulls[i] {
				continue
			}
			step := float32((pull - pulls[i]) * s.aim() * scale(len(s.Features)))
			pulls[i] = pull
			for _, feature := range s.Features {
				f.weights[feature] += step * f.rates[feature]
			}
		}
	}
}

// start sets the rates and the first weights, and returns the share that each kind has of the samples.
func (f *fitter) start(samples []Sample) (shares [2]float64) {
	clear(f.counts)
	var totals [2]int
	for _, s := range samples {
		kind := s.kind()
		totals[kind]++
		for _, feature := range s.Features {
			if count := &f.counts[feature][kind]; *count < math.MaxUint16 {
				*count++
			}
		}
	}
	var logFrequencies [2][]float32 // by kind and count
	for kind, total := range totals {
		shares[kind] = float64(total) / float64(len(samples))
		for count := range total + 1 {
			smoothed := float64(count)/float64(total) + 2/float64(len(samples))
			logFrequencies[kind] = append(logFrequencies[kind], float32(math.Log(smoothed)))
		}
	}
	for feature, count := range f.counts {
		ratio := logFrequencies[spam][count[spam]] - logFrequencies[good][count[good]]
		f.rates[feature], f.weights[feature] = 1+ratio*ratio, 0
		if int(count[spam])+int(count[good]) > 1 {
			f.weights[feature] = headStart * ratio
		}
	}
	return shares
}
