// Package feed keeps rules in step with lists that are published at a URL.
//
// A download is compared with the feed's rules, and the difference is applied in one
// transaction. One that looks wrong changes nothing but the feed's last_error.
package feed

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Service holds the operations on feeds. Two are the same if their URL, list and direction are.
type Service struct {
	Rules  *manage.Service
	Client *httpclient.Client // with Timeout

	failing atomic.Pointer[error] // see Err
}

// Feed is a feed as it is shown, without the secrets of its URL.
type Feed struct {
	store.Feed
	URL string `json:"url"`
}

func shown(f store.Feed) Feed {
	address := shownURL(f.URL)
	f.URL = ""
	return Feed{f, address}
}

// Query filters a listing of feeds.
type Query struct {
	Status input.Field[bool] `field:"status"`
}

// List returns a page of feeds.
func (s *Service) List(ctx context.Context, q Query, page store.Page) (store.Listing[Feed], error) {
	stored, err := s.Rules.DB.Rules.Feeds(ctx, q.Status.Pointer(), page)
	listing := store.Listing[Feed]{Total: stored.Total}
	for _, f := range stored.Rows {
		listing.Rows = append(listing.Rows, shown(f))
	}
	return listing, err
}

// Get returns one feed.
func (s *Service) Get(ctx context.Context, id int64) (Feed, error) {
	f, err := s.Rules.DB.Rules.Feed(ctx, id)
	return shown(f), err
}

// Create adds a feed, or changes the one that is the same, and fetches it.
func (s *Service) Create(ctx context.Context, actor access.Actor, in Input) (Feed, error) {
	return s.save(ctx, actor, in, func(tx *store.RuleTx) (store.Feed, error) {
		f, err := in.applyTo(blank())
		if err != nil {
			return f, err
		}
		twin, err := tx.Rules.FeedLike(ctx, f)
		if errors.Is(err, store.ErrNotFound) {
			return blank(), nil
		} else if err != nil {
			return twin, err
		}
		return tx.LockFeed(ctx, twin.ID)
	})
}

// CreateNew is Create for a person, who may not know that there is such a feed. It
// leaves that feed as it is, and returns it with manage.ErrExists.
func (s *Service) CreateNew(ctx context.Context, actor access.Actor, in Input) (Feed, error) {
	f, err := in.applyTo(blank())
	if err != nil {
		return Feed{}, err
	}
	twin, err := s.Rules.DB.Rules.FeedLike(ctx, f)
	if errors.Is(err, store.ErrNotFound) {
		return s.Create(ctx, actor, in)
	}
	return shown(twin), cmp.Or(err, manage.ErrExists)
}

// Update changes the fields that in gives, and fetches the feed.
func (s *Service) Update(ctx context.Context, actor access.Actor, id int64, in Input) (Feed, error) {
	return s.save(ctx, actor, in, func(tx *store.RuleTx) (store.Feed, error) { return tx.LockFeed(ctx, id) })
}

func (s *Service) save(ctx context.Context, actor access.Actor, in Input, find func(*store.RuleTx) (store.Feed, error)) (Feed, error) {
	var f store.Feed
	err := s.Rules.ChangeRules(ctx, actor, func(tx *store.RuleTx) error {
		before, err := find(tx)
		if err != nil {
			return err
		}
		if f, err = in.applyTo(before); err != nil {
			return err
		}
		now := s.Rules.Now()
		f.UpdatedAt, f.NextFetchAt = model.At(now), model.At(now.Add(lease))
		if before.ID == 0 {
			f.CreatedAt = f.UpdatedAt
		}
		if err := tx.SaveFeed(ctx, &f); err != nil {
			return err
		}
		change := access.Change{Action: "create", Object: "feed", ID: f.ID, Details: shown(f)}
		if before.ID != 0 {
			change.Action, change.Details = "update", access.Update[Feed]{Before: shown(before), After: shown(f)}
			if err := s.Rules.PassOnFeedSettings(ctx, tx, before, f); err != nil {
				return err
			}
		}
		return actor.Audit(ctx, tx.Store, now, change)
	})
	if err != nil || !f.Status {
		return shown(f), err
	}
	f, err = s.fetch(ctx, f, in.AcceptSmaller.Value)
	switch {
	case errors.Is(err, errOvertaken):
		warning.Add(ctx, "The feed is saved, but was changed again during its download, which was dropped.")
	case err != nil:
		return shown(f), err
	case f.LastError != "" && f.Entries > 0:
		warning.Add(ctx, "The feed is saved, but its download was not used: %s. The last good list stays.", f.LastError)
	case f.LastError != "":
		warning.Add(ctx, "The feed is saved, but has no entries yet: %s.", f.LastError)
	}
	return shown(f), nil
}

// Delete removes a feed with its rules.
func (s *Service) Delete(ctx context.Context, actor access.Actor, id int64) error {
	return s.Rules.ChangeRules(ctx, actor, func(tx *store.RuleTx) error {
		f, err := tx.LockFeed(ctx, id)
		if err != nil {
			return err
		}
		if err := tx.RemoveFeed(ctx, id); err != nil {
			return err
		}
		return actor.Audit(ctx, tx.Store, s.Rules.Now(), access.Change{Action: "delete", Object: "feed", ID: id, Details: shown(f)})
	})
}
