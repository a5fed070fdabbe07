package console

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
)

// firstSteps says which of a new install's steps are done.
type firstSteps struct {
	// Taught also holds while the classifier is turned off, since there is then nothing to do.
	Connected, NamedDomains, Taught, Enforcing bool
	// Postfix is the lines for main.cf.
	Postfix string
}

// Left counts the steps that are not done.
func (s firstSteps) Left() (count int64) {
	for _, done := range []bool{s.Connected, s.NamedDomains, s.Taught, s.Enforcing} {
		if !done {
			count++
		}
	}
	return count
}

func (c *console) firstSteps(ctx context.Context) (s firstSteps, err error) {
	s = firstSteps{NamedDomains: c.Rules.Site().HasDomains(), Enforcing: c.Config.Mode != model.Observe, Postfix: c.postfix}
	if s.Connected, err = c.Stats.HasSeenMail(ctx); err != nil {
		return s, err
	}
	classifier, err := c.Rules.Signals().Get(ctx, signals.Classifier)
	s.Taught = !bool(classifier.Status) || c.Learning.Live.Current().IsTrained() // Status would wait for a training to end
	return s, err
}
