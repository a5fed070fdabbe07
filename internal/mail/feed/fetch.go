package feed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/httpclient"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/base/warning"
	"github.com/mailkeep/mailkeep/internal/mail/listformat"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Timeout is how long a download may take.
const Timeout = 45 * time.Second

// retryWithin bounds the wait after a failure. Publishers such as Spamhaus allow one download an hour.
const retryWithin = time.Hour

var errOvertaken = errors.New("the feed was changed or deleted during its download")

// fetch downloads a feed that the caller has the lease of, and stores the outcome.
// A bad download is no error: it becomes the feed's LastError.
func (s *Service) fetch(ctx context.Context, before store.Feed, acceptSmaller bool) (store.Feed, error) {
	defer s.releaseIfStopped(ctx, before)
	f, change, failure := s.download(ctx, before, acceptSmaller)
	if ctx.Err() != nil {
		return before, ctx.Err()
	}
	if failure == nil {
		f.LastSuccessAt, f.LastError = model.At(s.Rules.Now()), ""
		err := s.store(ctx, &f, change)
		if err == nil {
			s.tell(ctx, f, change)
		}
		if err == nil || errors.Is(err, errOvertaken) || store.Unavailable(err) || ctx.Err() != nil {
			return f, err
		}
		s.Rules.Log.Error("cannot store a feed", "feed", f.Name, "error", httpclient.HideSecrets(err.Error(), f.URL))
		failure = errors.New("the database refused it; see the log")
	}
	f = before
	f.LastError = model.Clip(httpclient.HideSecrets(failure.Error(), f.URL), 1000)
	if f.LastError != before.LastError {
		s.Rules.Log.Warn("a feed's download is not used; its last good list stays", "feed", f.Name, "error", f.LastError)
	}
	err := s.store(ctx, &f, nil)
	return f, err
}

// download returns the feed as it will be once the change is applied. There is none if the list is not modified.
func (s *Service) download(ctx context.Context, f store.Feed, acceptSmaller bool) (store.Feed, *manage.FeedChange, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, f.URL, nil)
	if err != nil {
		return f, nil, errors.New("the URL is malformed") // the error would quote it
	}
	if f.ETag != "" {
		request.Header.Set("If-None-Match", f.ETag)
	}
	if f.LastModified != "" {
		request.Header.Set("If-Modified-Since", f.LastModified)
	}
	reply, err := s.Client.DoUpTo(request, manage.MaxFeedSize)
	switch {
	case err != nil:
		return f, nil, err
	case reply.Status == http.StatusNotModified && f.ETag+f.LastModified != "":
		return f, nil, nil
	case reply.Status/100 == 3 && reply.Header.Get("Location") != "":
		return f, nil, fmt.Errorf("the server answered %d, a redirect, which mailkeep does not follow; give the URL that it leads to", reply.Status)
	case reply.Status != http.StatusOK:
		return f, nil, fmt.Errorf("the server answered %d %s", reply.Status, http.StatusText(reply.Status))
	case len(bytes.TrimSpace(reply.Body)) == 0:
		return f, nil, errors.New("the download is empty")
	}
	change, err := s.Rules.CompareFeed(ctx, f, request.URL.Path, reply.Body)
	if err == nil {
		err = checkSound(change)
	}
	if err == nil && !acceptSmaller {
		err = checkWhole(change, f, reply.Body)
	}
	if err != nil {
		return f, nil, err
	}
	f.Entries, f.LeftOut, f.LastFormat, f.LastEnded = change.Rules, change.LeftOut+change.Rejected, string(change.Format), change.Ended
	f.ETag, f.LastModified = validator(reply, "ETag", 500), validator(reply, "Last-Modified", 100)
	return f, change, nil
}

// validator returns a header to send back next time, unless it does not fit its column.
func validator(reply httpclient.Reply, header string, size int) string {
	if value := reply.Header.Get(header); model.Clip(value, size) == value {
		return value
	}
	return ""
}

// checkSound refuses what is no list, such as an error message.
func checkSound(c *manage.FeedChange) error {
	if c.Rejected > c.Rules+c.LeftOut {
		return fmt.Errorf("most of the download cannot be read as %s (%s)", c.Format.Title(), c.FirstRejected)
	}
	return nil
}

// endsInMarkup finds the error that a script prints when it dies halfway through a list.
var endsInMarkup = regexp.MustCompile(`\n\s*</?[a-zA-Z]+\d?(?:\s[^>\n]*|/)?>[^\n]*\s*$`)

// checkWhole refuses what seems to be a part of the list, or a message in its place.
func checkWhole(c *manage.FeedChange, last store.Feed, body []byte) error {
	const advice = "if that is right, save the feed with accept_smaller"
	// A short list can halve by chance.
	halved := last.Entries >= 10 && c.Rules*100 <= last.Entries*55
	switch {
	case c.Rules == 0 && last.Entries == 0 && c.LeftOut > 0:
		return fmt.Errorf("all of the download was left out (%s)", c.Remarks[0])
	case c.Rules == 0:
		return errors.New("the download holds no entries; " + advice)
	case halved || c.Rules*4 < last.Entries:
		return fmt.Errorf("the list has shrunk from %d entries to %d, and may be incomplete; %s", last.Entries, c.Rules, advice)
	case last.LastEnded && !c.Ended && c.Removed > 0 && c.Added <= 1:
		return errors.New("the download breaks off in the middle of a line; " + advice)
	case c.Removed > 0 && endsInMarkup.Match(body[max(0, len(body)-1024):]):
		return errors.New("the download breaks off with HTML, which may be an error message; " + advice)
	case last.List == listformat.Badwords && c.Rules <= 3 && c.Rules < last.Entries && c.Added == c.Rules: // any text reads as words
		return errors.New("the download has a few lines and none of the last list, so it may be an error message; " + advice)
	}
	return nil
}

// store saves the outcome of a download with all of its change, which may be nil, or nothing.
func (s *Service) store(ctx context.Context, f *store.Feed, change *manage.FeedChange) error {
	wait, _ := config.ParseDuration(f.Every) // checked when it was saved
	if f.LastError != "" {
		wait = min(wait, retryWithin)
	}
	now := model.At(s.Rules.Now())
	f.NextFetchAt = model.At(now.Add(wait))
	return s.Rules.DB.Rules.Change(ctx, now, func(tx *store.RuleTx) error {
		current, err := tx.LockFeed(ctx, f.ID)
		if errors.Is(err, store.ErrNotFound) || err == nil && current.Revision != f.Revision {
			return errOvertaken
		}
		if err == nil && change != nil {
			err = change.Apply(ctx, tx, now)
		}
		if err != nil {
			return err
		}
		return tx.SaveFeedState(ctx, *f)
	})
}

func (s *Service) tell(ctx context.Context, f store.Feed, change *manage.FeedChange) {
	if change == nil {
		return
	}
	s.Rules.SyncRules(ctx)
	if change.Added+change.Removed > 0 {
		s.Rules.Log.Info("a feed has changed", "feed", f.Name, "entries", f.Entries, "added", change.Added, "removed", change.Removed, "left_out", f.LeftOut)
	}
	for _, note := range change.Notes {
		warning.Add(ctx, "%s", httpclient.HideSecrets(note, f.URL))
	}
	for _, remark := range change.Remarks {
		warning.Add(ctx, "Line %d: %s", remark.Line, httpclient.HideSecrets(remark.Text, f.URL))
	}
}
