package outbox

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func TestABadRowHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	storetest.WithAdmin(t, map[string]func(*testing.T, *store.Store, storetest.Admin){
		"claim and settle": func(t *testing.T, db *store.Store, admin storetest.Admin) {
			f := &fixture{T: t, db: db}
			f.add("a", 10)
			admin.Refuse("stuck", "UPDATE ON deliveries", "OLD.id = 1 OR OLD.id = 6 AND NEW.state = 'delivered'")
			admin.Refuse("unrecorded", "INSERT ON delivery_attempts", "NEW.delivery_id = 4")
			f.drain(f.queue(answering(nil)))
			expect.Equal(t, "delivered", f.count(store.DeliveryDone), 8)
		},
	})
}

func TestAPauseIsCappedAndHoldsForATestToo(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.add("a", 1)
	h := answering(RetryAfter(errors.New("429"), 1000*time.Hour))
	h.Receiver = func(context.Context, string) (Receiver, error) { return Receiver{Name: "r"}, nil }
	f.drain(f.queue(h))
	id, err := f.dispatcher(h).TryOnce(t.Context(), Item{Kind: kind, Queue: "a"})
	f.must(err)
	test, err := f.db.Outbox.Get(t.Context(), id)
	f.must(err)
	expect.Text(t, test.LastError, "not sent", "until 2026-03-02 10:00:00")
	f.advance(maxRetryAfter)
	f.drain(f.queue(h))
	expect.Equal(t, "attempts", f.first().Attempts, 2)
}
