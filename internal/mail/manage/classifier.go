package manage

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
)

// syncClassifier lets a check know all that has been taught, here or on another node.
func (s *Service) syncClassifier(ctx context.Context) {
	if s.Classifier == nil {
		return
	}
	err := s.DB.Ping(ctx)
	if err == nil {
		err = s.Classifier.Refresh(ctx)
	}
	if err != nil {
		s.Log.Warn("cannot update the classifier's model", "error", err)
		warning.Add(ctx, "The classifier could not be brought up to date, so it may not know what was taught last.")
	}
}

// SignalTable returns the stored settings of the signals, with those that the next start would add.
func (s *Service) SignalTable(ctx context.Context) (signals.Table, error) {
	started, err := s.Started(ctx)
	if err != nil {
		return nil, err
	}
	missing, err := missingSignals(ctx, s.DB.Rules)
	if err != nil {
		return nil, err
	}
	stored, err := s.DB.Rules.Signals(ctx)
	for _, signal := range missing {
		stored = append(stored, signal.Initial(s.Config.Rules.Starter, started))
	}
	return signals.NewTable(stored), err
}
