package manage

import (
	"context"
	"errors"
	"slices"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// A Reversal takes back a change to a list entry. It is small enough to travel in a form.
type Reversal struct {
	List store.ListName
	ID   int64
	// Was is nil for an entry that was added.
	Was *Force `json:",omitempty"`
}

// Force is the fields of an entry that say whether it holds, and for what.
type Force struct {
	Status, Shadow, Trusted model.Flag
	ExpiresAt               model.Time
	AppliesTo               []string
}

// ReversalsOf returns the way from one state of an entry back to the earlier, unless
// they are alike. The earlier state of a new entry is the zero Entry.
func ReversalsOf(before, after store.Entry) []Reversal {
	switch {
	case holdsAlike(before, after):
		return nil
	case before.ID == 0:
		return []Reversal{{List: after.List, ID: after.ID}}
	}
	return []Reversal{{List: after.List, ID: after.ID, Was: &Force{before.Status, before.Shadow, before.Trusted, before.ExpiresAt, before.AppliesTo}}}
}

// Find returns the operator's own entry for all mail, or the zero Entry.
func (l List) Find(ctx context.Context, canonical string) (store.Entry, error) {
	e, err := l.service.DB.Rules.EntryLike(ctx, l.name, canonical, store.RuleScope{})
	if errors.Is(err, store.ErrNotFound) {
		return store.Entry{}, nil
	}
	return e, err
}

// Reverse takes changes back, the last one first.
func (s *Service) Reverse(ctx context.Context, actor access.Actor, reversals []Reversal) (err error) {
	for _, r := range slices.Backward(reversals) {
		if r.Was == nil {
			err = s.List(r.List).Delete(ctx, actor, r.ID)
		} else {
			_, err = s.List(r.List).Update(ctx, actor, r.ID, EntryInput{
				Status: input.Of(bool(r.Was.Status)), Shadow: input.Of(bool(r.Was.Shadow)), Trusted: input.Of(bool(r.Was.Trusted)),
				ExpiresAt: input.Of(r.Was.ExpiresAt.Time), AppliesTo: input.Of(r.Was.AppliesTo),
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
