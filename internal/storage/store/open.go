package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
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
	return &database{pool: pool, dialect: migrations.SQLite, source: path, writer: make(chan struct{}, 1)}, err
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

func openMySQL(databaseURL string) (*database, error) {
	u, err := url.Parse(databaseURL)
	if err != nil || u.Scheme != "mysql" || len(u.Path) < 2 {
		// The parser's error would quote the password.
		return nil, errors.New("db must have the form mysql://USER:PASS@HOST:PORT/NAME")
	}
	// The query holds the driver's own options, such as tls=true.
	config, err := mysql.ParseDSN("/?" + u.RawQuery)
	if err != nil {
		return nil, fmt.Errorf("db options: %w", err)
	}
	config.Addr = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "3306"))
	config.TLS = nil // derived again, for this host
	config.User = u.User.Username()
	config.Passwd, _ = u.User.Password()
	config.DBName = strings.TrimPrefix(u.Path, "/")
	config.Collation = "utf8mb4_bin"
	config.ClientFoundRows = true   // as SQLite counts them
	config.InterpolateParams = true // one round trip a statement
	config.MaxAllowedPacket = 0     // ask the server: it may hang up on a larger one, as if in an outage
	config.ParseTime = false
	config.Timeout = 5 * time.Second
	config.Logger = &mysql.NopLogger{} // the same errors are returned
	unhurried := config.FormatDSN()
	config.ReadTimeout, config.WriteTimeout = 30*time.Second, 30*time.Second
	tracked := &sockets{}
	config.DialFunc = tracked.dial
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, fmt.Errorf("db options: %w", err)
	}
	return &database{pool: sqlx.NewDb(sql.OpenDB(connector), "mysql"), dialect: migrations.MySQL, source: unhurried, sockets: tracked}, nil
}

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
			s.outgrown.Store(&err)
		}
		return fmt.Errorf("migrate the database: %w", err)
	}
	s.migrated.Store(true)
	return nil
}

func (s *Store) migrateSQLite(ctx context.Context) error {
	lock := flock.New(s.source + migrationLock)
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
	db, err := sql.Open("mysql", s.source)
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
