package check

import (
	"context"
	"fmt"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/classifier"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
)

// Classifier asks the model that the site has taught.
type Classifier struct {
	Model func() *classifier.Model
}

// Name implements Check.
func (Classifier) Name() string { return signals.Classifier }

// Stage implements Check.
func (Classifier) Stage() Stage { return Content }

// Run explains itself even while its signal is off, so that it can be tried first.
func (c Classifier) Run(_ context.Context, m *Mail) Result {
	taught, isOn := c.Model(), m.Signals.IsOn(signals.Classifier)
	var opinion classifier.Opinion
	switch {
	case !taught.IsTrained():
	case m.Explain:
		opinion = taught.Explain(m.Message)
		m.Opinion = new(opinion)
	case isOn:
		opinion = taught.Judge(m.Message)
	}
	if !isOn || !opinion.Sure {
		return Result{}
	}
	probability := classifier.Percent(opinion.Probability)
	explanation := fmt.Sprintf("It is like the spam that this site has taught the filter, with a probability of %s.", probability)
	return Result{Hits: []model.Hit{m.Signals.Hit(signals.Classifier, "message", probability, explanation)}}
}
