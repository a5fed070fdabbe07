package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/gofrs/flock"
	"github.com/jmoiron/sqlx"

	"github.com/mailkeep/mailkeep/migrations"
)

// SQLiteFile is the database's name in the data directory.
const SQLiteFile = "mailkeep.db"

const migrationLock = "-migration.lock"

// Open prepares the MySQL database at databaseURL or, if that is empty, SQLite
// in dataDir. It does not connect: Migrate does.
func Open(databaseURL, dataDir string) (*Store, error) {
	var db *database
	var err error
	if databaseURL == "" {
		db, err = openSQLite(filepath.Join(dataDir, SQLiteFile))
	} else {
		db, err = openMySQL(databaseURL)
	}
	if err != nil {
		return nil, err
	}
	const connections = 16
	db.pool.SetMaxOpenConns(connections)
	db.pool.SetMaxIdleConns(connections / 2)
	db.pool.SetConnMaxIdleTime(time.Minute)
	return newStore(db, db.pool), nil
}

func openSQLite(path string) (*database, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(createPrivate(path), createPrivate(path+migrationLock)); err != nil {
		return nil, fmt.Errorf("create the database: %w", err)
	}
	options := url.Values{
		"_txlock": {"immediate"},
		// FULL, because the journal forgets a record once it is committed here.
		// secure_delete, so that what is erased does not stay in the file.
		"_pragma": {"busy_timeout(10000)", "foreign_keys(1)", "secure_delete(1)", "synchronous(FULL)", "journal_size_limit(67108864)"},
	}
	source := url.URL{Scheme: "file", Path: path, RawQuery: options.Encode()}
	pool, err := sqlx.Open("sqlite", source.String())
	return &database{pool: pool, dialect: migrations.SQLite, sqlitePath: path, writer: make(chan struct{}, 1)}, err
}

// createPrivate creates a file that only the owner of its directory may read.
// That owner is the daemon's user even when root runs a command before it does.
//
// An existing file is not opened: closing it would drop SQLite's locks on it.
func createPrivate(path string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if errors.Is(err, os.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	directory, err := os.Stat(filepath.Dir(path))
	if err != nil || os.Geteuid() != 0 {
		return err
	}
	owner := directory.Sys().(*syscall.Stat_t)
	return file.Chown(int(owner.Uid), int(owner.Gid))
}

// connectionLifetime is how long a node may go on reading from a server whose
// address has moved to another. A write finds out at once, if the old one is read-only.
const connectionLifetime = 10 * time.Second

func openMySQL(databaseURL string) (*database, error) {
	config, ignored, err := parseMySQLURL(databaseURL)
	if err != nil {
		return nil, err
	}
	db := &database{dialect: migrations.MySQL, mysqlConfig: config, ignoredParameters: ignored, sockets: &sockets{}}
	pool, err := db.newMySQLPool(func(config *mysql.Config) { config.DialFunc = db.sockets.dial })
	if err != nil {
		return nil, err
	}
	db.pool = sqlx.NewDb(pool, "mysql")
	return db, nil
}

// newMySQLPool returns a pool with the URL's settings, as adjust leaves them.
func (d *database) newMySQLPool(adjust func(*mysql.Config)) (*sql.DB, error) {
	config := d.mysqlConfig.Clone()
	adjust(config)
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, fmt.Errorf("db: %w", err)
	}
	pool := sql.OpenDB(connector)
	pool.SetConnMaxLifetime(connectionLifetime)
	return pool, nil
}

func withoutTimeouts(config *mysql.Config) { config.ReadTimeout, config.WriteTimeout = 0, 0 }

// IgnoredParameters names the parameters of the database's URL that have no effect.
func (s *Store) IgnoredParameters() []string { return s.ignoredParameters }

// Migrate connects and brings the schema up to date. Any number of processes
// may call it at once.
func (s *Store) Migrate(ctx context.Context) error {
	if err := s.reach(ctx); err != nil {
		return err
	}
	migrate := s.migrateSQLite
	if s.isMySQL() {
		migrate = s.migrateMySQL
	}
	if err := migrate(ctx); err != nil {
		if errors.Is(err, migrations.ErrNewerSchema) {
			s.schemaTooNew.Store(&err)
		}
		return fmt.Errorf("migrate the database: %w", explainHangUp(err))
	}
	s.migrated.Store(true)
	return nil
}

func (s *Store) migrateSQLite(ctx context.Context) error {
	lock := flock.New(s.sqlitePath + migrationLock)
	if _, err := lock.TryLockContext(ctx, 20*time.Millisecond); err != nil {
		return err
	}
	defer lock.Close()
	if err := migrations.Up(ctx, s.pool.DB, s.dialect); err != nil {
		return err
	}
	_, err := s.exec(ctx, "PRAGMA journal_mode = WAL")
	return err
}

func (s *Store) migrateMySQL(ctx context.Context) error {
	// A pool without read timeouts, as a step may take long on a large table.
	// Closing it releases the lock.
	db, err := s.newMySQLPool(withoutTimeouts)
	if err != nil {
		return err
	}
	defer db.Close()
	holder, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	defer holder.Close()
	var granted sql.NullBool
	if err := holder.QueryRowContext(ctx, "SELECT GET_LOCK(LEFT(CONCAT('mailkeep.', DATABASE()), 64), 600)").Scan(&granted); err != nil {
		return err
	}
	if !granted.Bool {
		return errors.New("another process has been migrating it for ten minutes")
	}
	return migrations.Up(ctx, db, s.dialect)
}
