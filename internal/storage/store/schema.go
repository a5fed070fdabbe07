package store

import (
	"context"
	"fmt"

	"github.com/mailkeep/mailkeep/migrations"
)

// CheckSchema looks whether another process has migrated the database since
// this one did. If so, SchemaErr and Ping fail from then on.
func (s *Store) CheckSchema(ctx context.Context) error {
	if err := s.Ping(ctx); err != nil {
		return err
	}
	found, err := one[int64](ctx, s, "SELECT MAX(version_id) FROM goose_db_version")
	if known := migrations.Latest(); err == nil && found > known {
		err = fmt.Errorf("%w: its schema is now version %d and this release knows %d; upgrade this node", migrations.ErrNewerSchema, found, known)
		s.schemaTooNew.Store(&err)
	}
	return err
}

// SchemaErr returns migrations.ErrNewerSchema once that has been found, and does not wait.
func (s *Store) SchemaErr() error {
	if err := s.schemaTooNew.Load(); err != nil {
		return *err
	}
	return nil
}
