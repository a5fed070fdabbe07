package liverules

import (
	"fmt"
	"log/slog"
	"os"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestTheCopyStaysNearTheSizeOfTheRules(t *testing.T) {
	t.Parallel()
	f, now := newFixture(t), model.At(time.Now())
	live := f.live()
	f.must(live.Reload(t.Context()))
	size := func() int64 {
		info, err := os.Stat(f.path)
		f.must(err)
		return info.Size()
	}
	var largest int64
	for i := range 300 {
		limit := model.Limit{Key: "login", Match: fmt.Sprint("user", i), Max: 5, Window: "1h", Seconds: 3600, Status: true, CreatedAt: now, UpdatedAt: now}
		f.must(f.db.Rules.Change(t.Context(), now, func(tx *store.RuleTx) error { return tx.SaveLimit(t.Context(), &limit) }))
		f.must(live.Sync(t.Context()))
		largest = max(largest, size())
	}
	restored, err := readCopy(f.path, slog.New(slog.DiscardHandler))
	f.must(err)
	expect.Equal(t, "the copy's revision", restored.Revision, 300)
	f.must(live.Reload(t.Context()))
	if largest > 2*size()+64<<10 {
		t.Errorf("the copy grew to %d bytes, for rules of %d", largest, size())
	}
}
