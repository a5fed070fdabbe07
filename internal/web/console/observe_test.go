package console_test

import (
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestTheOverviewShowsWhoWouldBeThrottled(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	node := daemontest.Start(t, daemontest.Settings{"data_dir": dir, "mode": "observe", "complaints.throttle_after": "1"})
	db, err := store.Open("", dir)
	expect.NoError(t, err)
	defer db.Close()
	send := model.Send{Trace: "TRACE", Login: "<i>ann</i>", Recipients: []string{"reader@example.net"}, CreatedAt: model.At(time.Now())}
	expect.NoError(t, db.Sends.Record(t.Context(), []model.Send{send}))

	o := signIn(t, node, node.Token)
	o.open("/").lacks("Would be throttled")
	node.Add("feedback", "From: reader@example.net\n\nSpam.\n\nSubject: Buy\nX-Mailkeep-Trace: TRACE\n")
	o.open("/").shows("Would be throttled", "<i>ann</i> would be throttled").lacks("<i>")
}
