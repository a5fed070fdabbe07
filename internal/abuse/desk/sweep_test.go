package desk_test

import (
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func TestATicketThatCannotBeClosedKeepsNoOtherOpen(t *testing.T) {
	t.Parallel()
	o := start(t, nil)
	o.report("192.0.2.1", "", time.Now())
	o.report("192.0.2.2", "", time.Now())
	o.await(2, "status_id", "OPEN")
	storetest.NewAdmin(t, "", o.DataDir).Refuse("stuck", "UPDATE ON tickets", "OLD.id = 1")
	o.clock.Advance(15 * 24 * time.Hour)
	o.await(2, "status_id", "CLOSED")
	o.await(1, "status_id", "OPEN")
}
