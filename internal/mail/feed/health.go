package feed

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Err names the feeds that keep failing, and does not wait.
func (s *Service) Err() error {
	if err := s.failing.Load(); err != nil {
		return *err
	}
	return nil
}

// watch keeps Err current until ctx ends. It asks the database, since any node may have made the download.
func (s *Service) watch(ctx context.Context) {
	turnedOn := true
	for periodic.Wait(ctx, lookEvery) {
		feeds, err := s.Rules.DB.Rules.Feeds(ctx, &turnedOn, store.Page{Limit: math.MaxInt32})
		if err != nil {
			continue // the database has a check of its own
		}
		var failing error
		for _, f := range feeds.Rows {
			if keepsFailing(f, s.Rules.Now()) {
				failing = errors.Join(failing, fmt.Errorf("%s: %s", f.Name, f.LastError))
			}
		}
		s.failing.Store(&failing)
	}
}

// keepsFailing forgives one bad download, until its retry is due. A feed that has never had a good one fails at once.
func keepsFailing(f store.Feed, now time.Time) bool {
	every, _ := config.ParseDuration(f.Every) // checked when it was saved
	return f.LastError != "" && now.After(f.LastSuccessAt.Add(every+min(every, retryWithin)))
}
