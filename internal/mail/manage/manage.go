// Package manage holds the operations on rules: badwords, list entries, limits, policies and signals.
// Each is written with its validation, once for the API, the console and the commands.
//
// An operation that changes something takes the actor, checks their rights and
// writes the audit log. Whether an actor may read is for the caller to check.
package manage

import (
	"context"
	"log/slog"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/filter"
	"github.com/mailkeep/mailkeep/internal/mail/learning"
	"github.com/mailkeep/mailkeep/internal/mail/liverules"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Service runs the operations on rules. Its fields are for its own use.
type Service struct {
	Config config.Config
	DB     *store.Store
	Now    func() time.Time
	Log    *slog.Logger

	// A command has no Rules: it changes the database, and the daemon follows.
	Rules *liverules.Live
	// Judge returns the one that judges mail now. Checker cannot do without it.
	Judge func() *filter.Judge
	// Classifier holds the model that the Judge asks, if it asks one.
	Classifier *learning.Live
}

// ChangeRules runs work in a transaction, and returns once the result applies
// to the next mail.
func (s *Service) ChangeRules(ctx context.Context, actor access.Actor, work func(tx *store.RuleTx) error) error {
	if err := actor.MayWrite(); err != nil {
		return err
	}
	if err := s.DB.Rules.Change(ctx, model.At(s.Now()), work); err != nil {
		return err
	}
	s.SyncRules(ctx)
	return nil
}

// SyncRules makes committed changes apply at once. It reports no error, since
// they are stored, and the next poll will find them.
func (s *Service) SyncRules(ctx context.Context) {
	if s.Rules == nil {
		return
	}
	if err := s.Rules.Sync(ctx); err != nil {
		s.Log.Warn("a change is stored, and not live yet", "error", err)
		warning.Add(ctx, "The change is stored, but does not apply to mail yet. It will once the rules can be read again.")
	}
}
