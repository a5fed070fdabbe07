package held

import (
	"crypto/rand"
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper"
	"github.com/mailkeep/mailkeep/internal/mail/queuehelper/memqueue"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestSuspension(t *testing.T) {
	storetest.OnBoth(t, map[string]storetest.Case{"of a login": onlyTheLoginsMailIsHeld})
}

func onlyTheLoginsMailIsHeld(t *testing.T, db *store.Store) {
	socket := filepath.Join(testenv.SocketDir(t), "queue")
	queue, stop, err := memqueue.Start(socket)
	expect.NoError(t, err)
	defer func() { expect.NoError(t, stop()) }()
	now := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	sent := now.Add(-time.Minute)
	suspended := []Suspension{{ID: 1, Since: model.At(now), Login: "ann@example.com"}}
	k := &Keeper{Suspensions: func() []Suspension { return suspended }, Service: &Service{
		DB: db, Site: site.New(config.Site{LoginDomain: "example.com"}), Node: "mx1", Helper: queuehelper.Client{Socket: socket},
		Now: func() time.Time { return now }, Log: slog.New(slog.DiscardHandler),
	}}

	cases := []struct {
		id, login, node string
		arrival         time.Time
		want            string
	}{
		{"HerOwn", "ann@example.com", "mx1", sent, "hold"},
		{"HerShortLogin", "ann", "mx1", sent, "hold"},
		{"FromBeforeTheUpgrade", "ann", "", sent, "hold"},
		{"Another", "bob", "mx1", sent, "deferred"},
		{"SameIdOnAnotherNode", "ann", "mx2", sent, "deferred"},
		{"SameIdLater", "ann", "mx1", sent.Add(time.Second), "deferred"},
		{"SameIdLongBefore", "ann", "", sent.Add(-2 * longestSubmission), "deferred"},
	}
	for _, c := range cases {
		queue.Put("deferred", c.id, c.arrival, "Subject: hello\r\n\r\n")
		send := model.Send{Trace: rand.Text(), Login: c.login, Node: c.node, QueueID: c.id, CreatedAt: model.At(sent)}
		expect.NoError(t, db.Sends.Record(t.Context(), []model.Send{send}))
	}
	expect.NoError(t, k.holdSuspended(t.Context()))
	for _, c := range cases {
		expect.Equal(t, "the queue of "+c.id, queue.Where(c.id), c.want)
	}

	// What the operator releases stays released, even past a restart, until a new suspension.
	now = now.Add(time.Minute)
	tally, err := k.DecideAll(t.Context(), access.Local("test"), SenderDecision{Decision{input.Of("released")}, Sender{Login: input.Of("ann")}})
	expect.NoError(t, err)
	expect.Equal(t, "messages released", tally.Messages, 3)
	k.swept = nil
	expect.NoError(t, k.holdSuspended(t.Context()))
	expect.Equal(t, "the queue after a restart", queue.Where("HerOwn"), "deferred")
	now = now.Add(time.Minute)
	suspended[0].ID, suspended[0].Since = 2, model.At(now)
	expect.NoError(t, k.holdSuspended(t.Context()))
	expect.Equal(t, "the queue after a new suspension", queue.Where("HerOwn"), "hold")
}
