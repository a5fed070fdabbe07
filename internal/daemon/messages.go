package daemon

import (
	"context"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/periodic"
	"github.com/mailkeep/mailkeep/internal/mail/messagelog"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// NewMessageLog returns the operations on the log of every message.
func NewMessageLog(cfg config.Config, db *store.Store) messagelog.Service {
	return messagelog.Service{Messages: db.Messages, Names: messagelog.Names{Site: site.New(cfg.Site)}, Off: !cfg.Messages.Log}
}

// keepIndexing extends the search index of the logs until ctx ends.
func (d *Daemon) keepIndexing(ctx context.Context) {
	// SQLite's other writers poll for their turn, at up to 100 ms.
	const betweenBlocks, whenDone, afterError = 120 * time.Millisecond, 2 * time.Second, time.Minute
	for wait := time.Duration(0); periodic.Wait(ctx, wait); {
		switch extended, err := d.db.ExtendIndexes(ctx); {
		case extended:
			wait = betweenBlocks
		case err == nil || ctx.Err() != nil || store.Unavailable(err):
			wait = whenDone
		default:
			d.log.Warn("cannot extend the search index; searches will grow slower", "error", err)
			wait = afterError
		}
	}
}
