package store_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/storetest"
)

func TestARowThatCannotBePrunedKeepsNoOther(t *testing.T) {
	t.Parallel()
	storetest.WithAdmin(t, map[string]func(*testing.T, *store.Store, storetest.Admin){
		"threats and sends": func(t *testing.T, db *store.Store, admin storetest.Admin) {
			old, now := model.At(time.Now().Add(-48*time.Hour)), model.At(time.Now())
			for i := range 5 {
				_, err := db.Threats.Record(t.Context(), []model.Threat{{Reference: fmt.Sprint(i), Revision: 1, CreatedAt: old}})
				expect.NoError(t, err)
				expect.NoError(t, db.Sends.Record(t.Context(), []model.Send{{Trace: fmt.Sprint(i), Login: "ann", CreatedAt: old}}))
			}
			admin.Refuse("kept_threat", "DELETE ON threats", "OLD.reference = '1'")
			admin.Refuse("kept_send", "DELETE ON sends", "OLD.trace = '1'")
			threats, threatErr := db.Threats.Prune(t.Context(), now)
			sends, sendErr := db.Sends.Prune(t.Context(), now)
			if threats != 4 || sends != 4 || threatErr == nil || sendErr == nil {
				t.Errorf("pruned %d threats (%v) and %d sends (%v); want 4 of each, and the errors", threats, threatErr, sends, sendErr)
			}
		},
	})
}
