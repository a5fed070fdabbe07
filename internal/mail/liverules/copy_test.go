package liverules

import (
	"bytes"
	"encoding/gob"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/rules"
)

// A damaged copy is an error or a usable set of rules, and never a crash at the start.
func FuzzReadCopy(f *testing.F) {
	changes := rules.Changes{
		Words:   []rules.Word{Word(store.Badword{ID: 1, Word: "lottery", Severity: "high", ThreatType: model.BadwordThreat})},
		Entries: []rules.Entry{{ID: 1, Type: rules.Domain, Value: "example.org"}},
	}
	limits := &quotaRows{Limits: []model.Limit{{ID: 1, Key: "login", Match: "*", Max: 5, Window: "1h", Seconds: 3600}}}
	for _, quotas := range []*quotaRows{limits, nil} {
		var file bytes.Buffer
		encoder := gob.NewEncoder(&file)
		for _, part := range []any{copyFormat, step{Changes: changes, Quotas: quotas, Complete: true}, step{Changes: changes, Complete: true, Revision: 1}} {
			if err := encoder.Encode(part); err != nil {
				f.Fatal(err)
			}
			f.Add(bytes.Clone(file.Bytes()))
		}
	}
	path := filepath.Join(f.TempDir(), "rules.copy")
	f.Fuzz(func(t *testing.T, content []byte) {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		if snapshot, err := readCopy(path, slog.New(slog.DiscardHandler)); err == nil && (snapshot.Rules == nil || snapshot.Quotas == nil) {
			t.Errorf("half a snapshot: %+v", snapshot)
		}
	})
}
