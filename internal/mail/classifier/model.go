package classifier

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/mailtext"
)

// A Model is what was learned from a set of samples. It never changes, and its zero value knows nothing.
type Model struct {
	fixed   fixedPart
	weights *[featureCount]int16 // nil until it is trained
}

// fixedPart is stored as it stands.
type fixedPart struct {
	Samples [2]uint32 // by kind
	Tagged  [2]uint32 // of those, while they were held out

	Unit          float64 // what a weight of 1 is worth
	Cutoff        float64
	Middle, Slope float64 // of the curve from score to probability
}

func (m *Model) setWeights(features []uint32, weights []float32) {
	largest := float32(1)
	for _, weight := range weights {
		largest = max(largest, weight, -weight)
	}
	m.fixed.Unit, m.weights = float64(largest)/math.MaxInt16, new([featureCount]int16)
	for i, weight := range weights {
		m.weights[features[i]] = int16(math.Round(float64(weight) / m.fixed.Unit))
	}
}

// Samples returns how many messages of each kind the model was made from.
func (m *Model) Samples() (spamCount, goodCount int) {
	return int(m.fixed.Samples[spam]), int(m.fixed.Samples[good])
}

// Tagged returns how many of those were called spam by a model that had not seen them.
func (m *Model) Tagged() (spamCount, goodCount int) {
	return int(m.fixed.Tagged[spam]), int(m.fixed.Tagged[good])
}

// IsTrained reports whether there were enough samples of both kinds.
func (m *Model) IsTrained() bool { return min(m.Samples()) >= MinSamples }

// Cutoff returns the probability above which a trained model is sure.
func (m *Model) Cutoff() float64 { return m.probability(m.fixed.Cutoff) }

func (m *Model) probability(score float64) float64 {
	return logistic(m.fixed.Slope * (score - m.fixed.Middle))
}

// An Opinion is what a model makes of a message.
type Opinion struct {
	// Probability is that of spam, if spam and good mail were equally common.
	Probability float64
	Sure        bool   // that it is spam
	Words       []Word // only from Explain
}

// A Word is something in a message that weighed.
type Word struct {
	Text string `json:"text"`
	// Place is "text", "subject", "link", "attachment", "from", "from name" or "mailer".
	Place string `json:"place"`
	// Weight is above 0 if it speaks for spam, and below if it speaks for good mail.
	Weight float64 `json:"weight"`
}

// Judge returns a trained model's opinion.
func (m *Model) Judge(message *mailtext.Message) Opinion {
	e := extract(message, false)
	defer e.release()
	return m.opinion(e.total(m.weights))
}

// Explain is Judge with the words that weighed most, the heaviest first.
func (m *Model) Explain(message *mailtext.Message) Opinion {
	const mostWords, longestWord = 10, 60
	e := extract(message, true)
	defer e.release()
	total, count := e.total(m.weights)
	var words []Word
	seen := make(map[uint32]bool, count)
	for i, feature := range e.features {
		if from := e.origins[i]; !seen[feature] && m.weights[feature] != 0 && from.isReadable() {
			weight := float64(m.weights[feature]) * m.fixed.Unit * scale(count) * m.fixed.Slope
			words = append(words, Word{Text: from.text, Place: from.place, Weight: weight})
		}
		seen[feature] = true
	}
	slices.SortStableFunc(words, func(a, b Word) int { return cmp.Compare(math.Abs(b.Weight), math.Abs(a.Weight)) })
	opinion := m.opinion(total, count)
	for _, w := range words[:min(len(words), mostWords)] {
		w.Text = strings.Clone(model.Clip(strings.Join(strings.Fields(w.Text), " "), longestWord))
		w.Weight = math.Round(w.Weight*1000) / 1000
		opinion.Words = append(opinion.Words, w)
	}
	return opinion
}

// opinion takes the total weight of a message's features, and their number.
func (m *Model) opinion(total, count int) Opinion {
	score := float64(total) * m.fixed.Unit * scale(count)
	return Opinion{Probability: m.probability(score), Sure: score > m.fixed.Cutoff}
}

// Percent writes a probability for people. It never claims certainty.
func Percent(probability float64) string {
	return fmt.Sprintf("%.1f%%", min(max(100*probability, 0.1), 99.9))
}
