// Package store keeps mailkeep's data in SQLite or MySQL. It holds all of the
// project's SQL, and none of its policy.
package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/jmoiron/sqlx"

	"github.com/mailkeep/mailkeep/migrations"
)

// pingTimeout is how long a database may be silent before it counts as down.
const pingTimeout = 2 * time.Second

// session runs statements on the pool, or in one transaction.
type session struct {
	*database
	conn sqlx.ExtContext
}

// querier is a Store or one of its subjects.
type querier interface {
	executor() sqlx.ExtContext
	exec(ctx context.Context, query string, args ...any) (int64, error)
	count(ctx context.Context, table string, w *where) (int64, error)
	inTx(ctx context.Context, work func(tx *Store) error) error
}

func (s *session) executor() sqlx.ExtContext { return s.conn }

type database struct {
	pool         *sqlx.DB
	dialect      migrations.Dialect
	migrated     atomic.Bool
	schemaTooNew atomic.Pointer[error] // see SchemaErr

	mysqlConfig       *mysql.Config
	ignoredParameters []string
	sockets           *sockets

	sqlitePath string
	// writer queues this process's SQLite transactions, which SQLite itself
	// would do by sleeping and polling. It is nil for MySQL.
	writer chan struct{}
}

// Close releases the connections.
func (s *Store) Close() error { return s.pool.Close() }

// Ping returns an error that is Unavailable unless the database has this
// release's schema and answers promptly.
func (s *Store) Ping(ctx context.Context) error {
	if err := s.SchemaErr(); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if !s.migrated.Load() {
		return fmt.Errorf("%w: not reached since the start", ErrUnavailable)
	}
	return s.reach(ctx)
}

func (s *Store) reach(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	if err := s.pool.PingContext(ctx); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, explainVariables(s.mysqlConfig, err))
	}
	return nil
}

// Tx runs work in a transaction, or in the one that s already is. After a
// deadlock work runs again, so it must have no effects outside the database.
func (s *Store) Tx(ctx context.Context, work func(tx *Store) error) error { return s.inTx(ctx, work) }

func (s *session) inTx(ctx context.Context, work func(tx *Store) error) error {
	if _, nested := s.conn.(*transaction); nested {
		return work(newStore(s.database, s.conn))
	}
	if s.writer != nil {
		select {
		case s.writer <- struct{}{}:
			defer func() { <-s.writer }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	const attempts = 8
	for attempt := 1; ; attempt++ {
		err := s.transact(ctx, work)
		if attempt == attempts || !deadlocked(err) {
			return explainHangUp(err)
		}
		time.Sleep(rand.N(time.Duration(attempt) * 10 * time.Millisecond))
	}
}

func (s *session) transact(ctx context.Context, work func(tx *Store) error) error {
	var options sql.TxOptions
	if s.isMySQL() {
		// A read after a lock must see what the lock's last holder wrote.
		options.Isolation = sql.LevelReadCommitted
	}
	tx, err := s.pool.BeginTxx(ctx, &options)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // after a commit there is nothing to roll back
	conn := &transaction{Tx: tx}
	if !s.isMySQL() {
		conn.statements = map[string]*sql.Stmt{}
	}
	if err := work(newStore(s.database, conn)); err != nil {
		return err
	}
	return tx.Commit()
}

// explainHangUp adds the cause that the driver drops when it rejects a read-only server.
func explainHangUp(err error) error {
	if errors.Is(err, driver.ErrBadConn) {
		return fmt.Errorf("the server is read-only, or the connection broke: %w", err)
	}
	return err
}

func (s *session) isMySQL() bool { return s.dialect == migrations.MySQL }

// onConflict opens the assignments that turn an INSERT into an update.
func (s *session) onConflict(key string) string {
	if s.isMySQL() {
		return "ON DUPLICATE KEY UPDATE"
	}
	return "ON CONFLICT (" + key + ") DO UPDATE SET"
}

// forUpdate ends a SELECT whose rows must stay as they are until the commit.
// SQLite has one writer at a time, and needs no such clause.
func (s *session) forUpdate() string {
	if s.isMySQL() {
		return " FOR UPDATE"
	}
	return ""
}

// byIndex follows a table's name in a query that must use this index, however
// stale the database's statistics are.
func (s *session) byIndex(name string) string {
	if s.isMySQL() {
		return " FORCE INDEX (" + name + ")"
	}
	return " INDEXED BY " + name
}
