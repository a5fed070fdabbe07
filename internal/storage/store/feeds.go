package store

import (
	"context"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Feed is a list at a URL, and how its downloads have gone.
type Feed struct {
	ID   int64  `db:"id,readonly" json:"id"`
	Name string `db:"name" json:"name"`
	// URL may hold a secret.
	URL        string           `db:"url" json:"-"`
	List       string           `db:"list" json:"list"`
	Format     string           `db:"format" json:"format"`
	Encoding   string           `db:"encoding" json:"encoding"`
	Every      string           `db:"every_text" json:"every"`
	Directions model.Directions `db:"directions" json:"direction"`
	Shadow     model.Flag       `db:"shadow" json:"shadow"`
	Status     model.Flag       `db:"status" json:"status"`
	// Revision rises with each write, so that a download that was overtaken can tell.
	Revision int64 `db:"revision" json:"-"`

	// These are of the last good download.
	Entries       int        `db:"entries" json:"entries"`
	LeftOut       int        `db:"left_out" json:"left_out"`
	LastFormat    string     `db:"last_format" json:"last_format"`
	LastEnded     bool       `db:"last_ended" json:"-"` // with a line end
	ETag          string     `db:"etag" json:"-"`
	LastModified  string     `db:"last_modified" json:"-"`
	LastSuccessAt model.Time `db:"last_success_at" json:"last_success_at"`

	LastError   string     `db:"last_error" json:"last_error"`
	NextFetchAt model.Time `db:"next_fetch_at" json:"next_fetch_at"`
	CreatedAt   model.Time `db:"created_at" json:"created_at"`
	UpdatedAt   model.Time `db:"updated_at" json:"updated_at"`
}

// Feeds lists feeds, newest first. It cannot search, which would give a URL's secret away letter by letter.
func (s RuleStore) Feeds(ctx context.Context, status *bool, page Page) (Listing[Feed], error) {
	return list[Feed](ctx, s, "feeds", s.where().flag("status", status), newestFirst, page)
}

// Feed returns one feed.
func (s RuleStore) Feed(ctx context.Context, id int64) (Feed, error) {
	return byID[Feed](ctx, s, "feeds", id)
}

// FeedLike returns the feed that brings the same URL to the same list and directions as f.
func (s RuleStore) FeedLike(ctx context.Context, f Feed) (Feed, error) {
	return one[Feed](ctx, s, "SELECT * FROM feeds WHERE url = ? AND list = ? AND directions = ? LIMIT 1", f.URL, f.List, f.Directions)
}

// FeedNames returns the name of each feed, by its id.
func (s RuleStore) FeedNames(ctx context.Context) (map[int64]string, error) {
	names := map[int64]string{}
	return names, each(ctx, s, func(f Feed) error {
		names[f.ID] = f.Name
		return nil
	}, "SELECT id, name FROM feeds")
}

// ClaimDueFeed returns the feed that has waited longest for its download, or
// ErrNotFound. No other node gets that feed until the lease is over.
func (s RuleStore) ClaimDueFeed(ctx context.Context, now time.Time, lease time.Duration) (Feed, error) {
	f, err := one[Feed](ctx, s, "SELECT * FROM feeds WHERE status = 1 AND next_fetch_at <= ? ORDER BY next_fetch_at LIMIT 1", model.At(now))
	if err != nil {
		return f, err
	}
	err = s.RescheduleFeed(ctx, &f, now.Add(lease))
	return f, err
}

// RescheduleFeed sets the time of the next download. It returns ErrNotFound if the feed has changed since it was read.
func (s RuleStore) RescheduleFeed(ctx context.Context, f *Feed, next time.Time) error {
	read := f.Revision
	f.NextFetchAt, f.Revision = model.At(next), read+1
	return s.inTx(ctx, func(tx *Store) error {
		return mustMatch(tx.exec(ctx, "UPDATE feeds SET next_fetch_at = ?, revision = ? WHERE id = ? AND revision = ?", f.NextFetchAt, f.Revision, f.ID, read))
	})
}

// LockFeed returns a feed, which then stays as it is until the commit.
func (r *RuleTx) LockFeed(ctx context.Context, id int64) (Feed, error) {
	return one[Feed](ctx, r.Store, "SELECT * FROM feeds WHERE id = ?"+r.forUpdate(), id)
}

// SaveFeed adds or updates a feed.
func (r *RuleTx) SaveFeed(ctx context.Context, f *Feed) error {
	f.Revision++
	return r.saveRule(ctx, model.FeedRules, &f.ID, f)
}

// SaveFeedState is SaveFeed for the outcome of a download, which no node needs to read again.
func (r *RuleTx) SaveFeedState(ctx context.Context, f Feed) error {
	f.Revision++
	return r.save(ctx, "feeds", &f.ID, f)
}

// RemoveFeed deletes a feed with its rules.
func (r *RuleTx) RemoveFeed(ctx context.Context, id int64) error {
	for _, kind := range []model.RuleKind{model.BadwordRules, model.EntryRules} {
		ids, err := all[int64](ctx, r.Store, "SELECT id FROM "+string(kind)+" WHERE feed_id = ?", id)
		if err == nil {
			err = r.RemoveRules(ctx, kind, ids)
		}
		if err != nil {
			return err
		}
	}
	return r.RemoveRule(ctx, model.FeedRules, id)
}

// EachFeedBadword streams the badwords of a feed. visit may use the same transaction.
func (s RuleStore) EachFeedBadword(ctx context.Context, feed int64, visit func(Badword) error) error {
	return inBatches(ctx, s, "badwords", s.where().add("feed_id = ?", feed), func(b Badword) int64 { return b.ID }, visit)
}

// EachFeedEntry streams the entries that a feed has on one list. visit may use the same transaction.
func (s RuleStore) EachFeedEntry(ctx context.Context, name ListName, feed int64, visit func(Entry) error) error {
	return inBatches(ctx, s, "list_entries", s.where().add("list = ? AND feed_id = ?", name, feed), func(e Entry) int64 { return e.ID }, visit)
}
