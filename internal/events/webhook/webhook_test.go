package webhook

import (
	"errors"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/events/outbox"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// SQLite has one writer at a time, so only MySQL can mix them up.
func TestAnEditDoesNotUndoANewSecret(t *testing.T) {
	t.Parallel()
	testenv.OnEachSQLServer(t, editDuringRotation)
}

func editDuringRotation(t *testing.T, start testenv.SQLStarter) {
	ctx, actor := t.Context(), access.Local("test")
	s := Service{DB: storetest.Open(t, start(t).NewDatabase(t)), Now: time.Now, Outbox: &outbox.Dispatcher{}}
	id := subscribe(t, &s, "https://hooks.example/")
	var wait func()
	var rotated error
	slow := s
	slow.Now = func() time.Time { // first asked between reading the row and saving it
		if wait == nil {
			wait = storetest.Overlap(func() { _, rotated = s.Update(ctx, actor, id, Input{Secret: input.Of("new")}) })
		}
		return time.Now()
	}
	_, renamed := slow.Update(ctx, actor, id, Input{Name: input.Of("renamed")})
	wait()
	w, err := s.DB.Webhooks.Get(ctx, id)
	if err := errors.Join(err, renamed, rotated); err != nil || w.Name != "renamed" || w.Secret != "new" {
		t.Errorf("name %q, secret %q (%v)", w.Name, w.Secret, err)
	}
}
