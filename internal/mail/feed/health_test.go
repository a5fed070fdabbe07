package feed

import (
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestOneBadDownloadIsForgiven(t *testing.T) {
	now := time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)
	ago := func(d time.Duration) model.Time { return model.At(now.Add(-d)) }
	for name, c := range map[string]struct {
		feed store.Feed
		want bool
	}{
		"failed once":       {store.Feed{Every: "12h", LastError: "500", LastSuccessAt: ago(750 * time.Minute)}, false},
		"failed again":      {store.Feed{Every: "12h", LastError: "500", LastSuccessAt: ago(790 * time.Minute)}, true},
		"a frequent one":    {store.Feed{Every: "10m", LastError: "500", LastSuccessAt: ago(21 * time.Minute)}, true},
		"never loaded":      {store.Feed{Every: "12h", LastError: "404"}, true},
		"not yet attempted": {store.Feed{Every: "12h"}, false},
	} {
		expect.Equal(t, name, keepsFailing(c.feed, now), c.want)
	}
}
