package learning

import (
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/mail/classifier"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
)

// Status is what the classifier knows.
type Status struct {
	Spam       int  `json:"spam"`
	Good       int  `json:"good"`
	MaxSamples int  `json:"max_samples"` // of each kind
	Trained    bool `json:"trained"`
	// NeedsSpam and NeedsGood are how many more it takes to be trained.
	NeedsSpam int `json:"needs_spam"`
	NeedsGood int `json:"needs_good"`
	// Signal is "active", "shadow" or "off".
	Signal   string    `json:"signal"`
	Estimate *Estimate `json:"estimate"` // once it is trained
}

// Estimate is how the samples were judged by models that had not seen them. Shares run from 0 to 1.
type Estimate struct {
	// Cutoff is the probability above which mail is tagged.
	Cutoff     float64 `json:"cutoff"`
	SpamCaught float64 `json:"spam_caught"`
	GoodTagged float64 `json:"good_tagged"`
	// GoodTaggedAtMost is the upper end of a 95% interval: few samples prove little.
	GoodTaggedAtMost float64 `json:"good_tagged_at_most"`
}

// MaySeeStatus returns access.ErrForbidden unless the actor may teach, or read.
func MaySeeStatus(actor access.Actor) error {
	if actor.MayTeach() == nil {
		return nil
	}
	return actor.MayRead()
}

// Status brings the model up to date, and describes it.
func (s *Service) Status(ctx context.Context) (Status, error) {
	if err := s.Live.Refresh(ctx); err != nil {
		return Status{}, err
	}
	model := s.Live.Current()
	status := Status{MaxSamples: s.Config.MaxSamples, Trained: model.IsTrained()}
	status.Spam, status.Good = model.Samples()
	status.NeedsSpam, status.NeedsGood = max(classifier.MinSamples-status.Spam, 0), max(classifier.MinSamples-status.Good, 0)
	if status.Trained {
		caught, mistaken := model.Tagged()
		status.Estimate = &Estimate{
			Cutoff: model.Cutoff(), SpamCaught: float64(caught) / float64(status.Spam),
			GoodTagged: float64(mistaken) / float64(status.Good), GoodTaggedAtMost: upperBound(mistaken, status.Good),
		}
	}
	table, err := s.Signals(ctx)
	switch {
	case !table.IsOn(signals.Classifier):
		status.Signal = "off"
	case bool(table[signals.Classifier].Shadow):
		status.Signal = "shadow"
	default:
		status.Signal = "active"
	}
	return status, err
}

// upperBound is that of Wilson's score interval.
func upperBound(count, total int) float64 {
	const z = 1.96
	k, n := float64(count), float64(total)
	return (k + z*z/2 + z*math.Sqrt(k*(n-k)/n+z*z/4)) / (n + z*z)
}

// Hindrance says why the classifier tags no mail, or is "" if it does.
func (s Status) Hindrance() string {
	var needs []string
	if s.NeedsSpam > 0 {
		needs = append(needs, fmt.Sprintf("%d more spam", s.NeedsSpam))
	}
	if s.NeedsGood > 0 {
		needs = append(needs, fmt.Sprintf("%d more good", s.NeedsGood))
	}
	switch {
	case !s.Trained && s.MaxSamples < classifier.MinSamples:
		return fmt.Sprintf("The classifier needs %d samples of each kind, so it is silent until learn.max_samples is raised.", classifier.MinSamples)
	case len(needs) > 0:
		return "The classifier is silent until it has learned " + strings.Join(needs, " and ") + "."
	case s.Signal == "off":
		return "The signal classifier is off, so it tags nothing. Turn it on under Signals in the console, or with PUT signals/classifier."
	case s.Signal == "shadow":
		return "The signal classifier is in shadow, so it tags nothing. Make it active under Signals in the console, or with PUT signals/classifier."
	}
	return ""
}
