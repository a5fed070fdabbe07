package complaint

import (
	"context"

	"github.com/mailkeep/mailkeep/internal/store"
)

// act draws the consequences of a report. send is zero if it is not traced.
func (s *Service) act(ctx context.Context, tx *store.Store, c store.Complaint, _ store.Send) error {
	_, err := s.throttleIfDue(ctx, tx, c)
	return err
}
