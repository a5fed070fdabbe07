package manage

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"slices"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/sendlimit"
	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// starterWords is a file like any that an operator may import.
//
//go:embed starter.csv
var starterWords string

const startCounter = "starts"

// Start notes that the daemon starts. The first time, it installs the starter
// rules and limits if they are wanted, around any that are there already.
func (s *Service) Start(ctx context.Context) error {
	return s.DB.Rules.Change(ctx, model.At(s.Now()), func(tx *store.RuleTx) error {
		starts, err := tx.Counters.Raise(ctx, startCounter)
		if err != nil {
			return err
		}
		if starts > 1 {
			if err := s.prepareUpgrade(ctx, tx); err != nil {
				return err
			}
		}
		if err := s.upgradeStarter(ctx, tx, starts > 1); err != nil {
			return err
		}
		if err := s.installSignals(ctx, tx, starts > 1); err != nil || starts > 1 || !s.Config.Rules.Starter {
			return err
		}
		installer := Service{Config: s.Config, DB: tx.Store, Now: s.Now, Log: s.Log}
		actor := access.Local("first start")
		report, err := installer.Import(ctx, actor, Import{Into: Badwords, Name: "starter.csv", Content: []byte(starterWords), starter: true})
		if err != nil {
			return err
		}
		if report.Rejected > 0 {
			return fmt.Errorf("starter rules: %s", report.Errors[0])
		}
		return s.installLimits(ctx, tx, actor)
	})
}

// Started reports whether a daemon has ever started on the database.
func (s *Service) Started(ctx context.Context) (bool, error) {
	starts, err := s.DB.Counters.Get(ctx, startCounter)
	return starts > 0, err
}

// isCurrent reports whether a start would leave the rules as they are.
func (s *Service) isCurrent(ctx context.Context) (bool, error) {
	edition, err := s.DB.Counters.Get(ctx, editionCounter)
	if err != nil || edition < int64(len(starterEditions())) {
		return false, err
	}
	missing, err := missingSignals(ctx, s.DB.Rules)
	return len(missing) == 0, err
}

func missingSignals(ctx context.Context, rules store.RuleStore) ([]signals.Definition, error) {
	stored, err := rules.Signals(ctx)
	return slices.DeleteFunc(signals.All(), func(d signals.Definition) bool {
		return slices.ContainsFunc(stored, func(signal model.Signal) bool { return signal.Name == d.Name })
	}), err
}

// installSignals stores the first settings of the signals that this database does not know yet.
func (s *Service) installSignals(ctx context.Context, tx *store.RuleTx, upgrade bool) error {
	missing, err := missingSignals(ctx, tx.Rules)
	for i := 0; i < len(missing) && err == nil; i++ {
		signal := missing[i].Initial(s.Config.Rules.Starter, upgrade)
		signal.UpdatedAt = model.At(s.Now())
		err = tx.SaveSignal(ctx, &signal)
	}
	return err
}

// installLimits gives each kind of own sender the same two limits.
func (s *Service) installLimits(ctx context.Context, tx *store.RuleTx, actor access.Actor) error {
	for _, who := range []struct{ key, match string }{
		{sendlimit.Login, sendlimit.Any}, {sendlimit.Program, sendlimit.Any}, {sendlimit.IP, sendlimit.OwnClients},
	} {
		for _, rate := range []struct {
			recipients int
			window     string
		}{{300, "1h"}, {2000, "1d"}} {
			err := s.installLimit(ctx, tx, actor, LimitInput{
				Key: input.Of(who.key), Match: input.Of(who.match),
				Count: input.Of(model.Recipients), Max: input.Of(rate.recipients), Window: input.Of(rate.window),
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Service) installLimit(ctx context.Context, tx *store.RuleTx, actor access.Actor, in LimitInput) error {
	limit, err := in.applyTo(blankLimit())
	if err != nil {
		return err
	}
	if _, err := tx.Rules.LimitLike(ctx, limit); !errors.Is(err, store.ErrNotFound) {
		return err
	}
	_, err = limitTable().add(ctx, tx, actor, s.Now(), limit)
	return err
}
