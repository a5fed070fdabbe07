package store

import (
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

const BlockRows = blockRows

// FillBlockOfThreats adds a threat whose id lies past the first block, which is then due.
func (s *Store) FillBlockOfThreats(t *testing.T) {
	t.Helper()
	id, err := s.insert(t.Context(), "threats", model.Threat{Reference: "LAST", CreatedAt: model.At(time.Now())})
	if err == nil {
		_, err = s.exec(t.Context(), "UPDATE threats SET id = ? WHERE id = ?", blockRows+1, id)
	}
	if err != nil {
		t.Fatal(err)
	}
}
