package learning_test

import (
	"bytes"
	"context"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/erasure"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/learning"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/sample"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

type node struct {
	*learning.Service
	t *testing.T
}

func newNode(t *testing.T, db *store.Store) node {
	live := learning.NewLive(db.Classifier, "", slog.New(slog.DiscardHandler))
	return node{&learning.Service{Config: config.Default().Learn, DB: db, Now: time.Now, Live: live}, t}
}

func (n node) teach(as learning.Label, raw string) learning.Result {
	n.t.Helper()
	result, err := n.TeachRaw(n.t.Context(), access.Local("test"), as, []byte(raw))
	if err != nil {
		n.t.Error(err)
	}
	return result
}

func (n node) model() []byte {
	n.t.Helper()
	expect.NoError(n.t, n.Live.Refresh(n.t.Context()))
	return n.Live.Current().Encode()
}

func (n node) knows(spam, good int) {
	n.t.Helper()
	n.model()
	gotSpam, gotGood := n.Live.Current().Samples()
	expect.Equal(n.t, "spam and good samples", [2]int{gotSpam, gotGood}, [2]int{spam, good})
}

func TestTeaching(t *testing.T) {
	storetest.OnBoth(t, map[string]storetest.Case{
		"a message counts once, moves and is forgotten": func(t *testing.T, db *store.Store) {
			n, message := newNode(t, db), sample.Spam(1)
			delivered := "X-Spam-Flag: YES\n" + strings.ReplaceAll(message, "\r\n", "\n")
			expect.Equal(t, "first", n.teach(learning.Spam, message), learning.Result{Learned: 1})
			expect.Equal(t, "again", n.teach(learning.Spam, delivered), learning.Result{Unchanged: 1})
			expect.Equal(t, "as the other kind", n.teach(learning.Good, delivered), learning.Result{Moved: 1})
			n.knows(0, 1)
			expect.Equal(t, "forget", n.teach(learning.Forget, message), learning.Result{Forgotten: 1})
			expect.Equal(t, "forget again", n.teach(learning.Forget, message), learning.Result{Unchanged: 1})
			n.knows(0, 0)
		},
		"forgetting gives the earlier model, on any node": func(t *testing.T, db *store.Store) {
			n := newNode(t, db)
			n.teach(learning.Spam, sample.Mbox(sample.Spam, 100))
			n.teach(learning.Good, sample.Mbox(sample.Good, 100))
			before := n.model()
			n.teach(learning.Good, sample.Spam(500))
			expect.Equal(t, "the same after a lesson", bytes.Equal(n.model(), before), false)
			n.teach(learning.Forget, sample.Spam(500))
			expect.Equal(t, "the same once it is forgotten", bytes.Equal(newNode(t, db).model(), before), true)
		},
		"the oldest of a kind make room": func(t *testing.T, db *store.Store) {
			n := newNode(t, db)
			n.Config.MaxSamples = 3
			n.teach(learning.Good, sample.Good(0))
			n.teach(learning.Spam, sample.Mbox(sample.Spam, 3))
			expect.Equal(t, "one more", n.teach(learning.Spam, sample.Spam(3)), learning.Result{Learned: 1, Dropped: 1})
			n.knows(3, 1)
			expect.Equal(t, "the oldest", n.teach(learning.Forget, sample.Spam(0)), learning.Result{Unchanged: 1})
		},
		"nodes teach the same mail at once": func(t *testing.T, db *store.Store) {
			var nodes sync.WaitGroup
			for range 4 {
				nodes.Go(func() { newNode(t, db).teach(learning.Spam, sample.Mbox(sample.Spam, 20)) })
			}
			nodes.Wait()
			newNode(t, db).knows(20, 0)
		},
		"erasure and retention reach the samples": func(t *testing.T, db *store.Store) {
			n := newNode(t, db)
			n.teach(learning.Good, sample.Mbox(sample.Good, 3))
			n.knows(0, 3)
			idle := func(context.Context) {}
			eraser := erasure.Service{DB: db, Site: site.New(config.Default().Site), Domain: "example.com", Now: time.Now, SyncRules: idle, SyncConduct: idle}
			expect.NoError(t, eraser.Erase(t.Context(), access.Local("test"), "Sender1@example.net"))
			n.knows(0, 2)
			_, err := db.Classifier.Prune(t.Context(), model.At(time.Now().Add(time.Hour)))
			expect.NoError(t, err)
			n.knows(0, 0)
		},
	})
}

func TestNoTextIsStored(t *testing.T) {
	dir := t.TempDir()
	db, err := store.Open("", dir)
	expect.NoError(t, err)
	defer db.Close()
	expect.NoError(t, db.Migrate(t.Context()))
	n := newNode(t, db)
	n.teach(learning.Spam, "From: ann@example.net\nSubject: jackpot\n\ncasino")
	n.knows(1, 0)
	for _, rows := range storetest.Dump(t, "", dir) {
		expect.NoText(t, rows, "example.net", "jackpot", "casino")
	}
}

func TestWhatIsNoMessageIsRefused(t *testing.T) {
	for raw, why := range map[string]string{"From: ann@example.net\n\n": "no subject, text or attachment", sample.Zip("a.eml", "text"): "binary file"} {
		if _, err := learning.NewLesson([]byte(raw)); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("%.20q: got %v, want %q", raw, err, why)
		}
	}
}
