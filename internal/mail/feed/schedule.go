package feed

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const (
	// lease is how long a feed stays with the node that fetches it, should that node die.
	lease = 3 * time.Minute
	// fetchers is how many downloads run at once: enough that one slow server holds up no other feed.
	fetchers  = 2
	lookEvery = time.Second
)

// Run fetches the feeds that are due until ctx ends. Every node runs it, and one of them gets each download.
func (s *Service) Run(ctx context.Context) {
	var workers sync.WaitGroup
	for range fetchers {
		workers.Go(func() {
			for periodic.Wait(ctx, lookEvery) {
				s.fetchDue(ctx)
			}
		})
	}
	workers.Go(func() { s.watch(ctx) })
	workers.Wait()
}

func (s *Service) fetchDue(ctx context.Context) {
	for {
		f, err := s.Rules.DB.Rules.ClaimDueFeed(ctx, s.Rules.Now(), lease)
		if err == nil {
			_, err = s.fetch(ctx, f, false)
		}
		switch {
		case err == nil, errors.Is(err, errOvertaken):
			continue
		case !errors.Is(err, store.ErrNotFound) && !store.Unavailable(err) && ctx.Err() == nil:
			s.Rules.Log.Error("cannot fetch feeds", "error", err)
		}
		return
	}
}

// releaseIfStopped makes a feed due again if its node is stopping, or its caller has gone.
func (s *Service) releaseIfStopped(ctx context.Context, f store.Feed) {
	if ctx.Err() == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_ = s.Rules.DB.Rules.RescheduleFeed(ctx, &f, s.Rules.Now()) // or else the lease runs out
}
