// Package migrations holds the schema of both databases as numbered,
// append-only steps. A released step is never edited: add a new one.
//
// Each step is written once. The few words on which SQLite and MySQL differ
// stand in braces, and are spelled out by the dialect. A statement that begins
// with {sqlite} or {mysql} is for that dialect alone.
package migrations

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/go-sql-driver/mysql"
	"github.com/pressly/goose/v3"
)

//go:embed steps/*.sql
var steps embed.FS

// Dialect names a kind of database.
type Dialect string

// The supported databases. MySQL includes MariaDB.
const (
	SQLite Dialect = "sqlite3"
	MySQL  Dialect = "mysql"
)

// ErrNewerSchema means that a later release has migrated the database.
var ErrNewerSchema = errors.New("the database was written by a newer release of mailkeep")

// Up applies the steps that db lacks. It leaves a database from a newer release
// as it is. The caller keeps other processes from migrating at the same time.
func Up(ctx context.Context, db *sql.DB, dialect Dialect) error {
	all, err := load(dialect)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(goose.Dialect(dialect), db, nil,
		goose.WithGoMigrations(all...), goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	current, latest, err := provider.GetVersions(ctx)
	if err != nil {
		return fmt.Errorf("read the schema version: %w", err)
	}
	if current > latest {
		return fmt.Errorf("%w: its schema is version %d and this release knows %d; upgrade mailkeep or restore a backup",
			ErrNewerSchema, current, latest)
	}
	_, err = provider.Up(ctx)
	return err
}

// Latest returns the version that Up brings a database to.
func Latest() int64 {
	files, _ := steps.ReadDir("steps") // embedded, and numbered from 1 without gaps
	return int64(len(files))
}

func load(dialect Dialect) ([]*goose.Migration, error) {
	names, err := fs.Glob(steps, "steps/*.sql")
	if err != nil {
		return nil, err
	}
	var all []*goose.Migration
	for _, name := range names {
		version, err := goose.NumericComponent(name)
		if err != nil {
			return nil, err
		}
		script, err := steps.ReadFile(name)
		if err != nil {
			return nil, err
		}
		run := func(ctx context.Context, tx *sql.Tx) error {
			return execute(ctx, tx, dialect.words().Replace(string(script)))
		}
		all = append(all, goose.NewGoMigration(version, &goose.GoFunc{RunTx: run}, nil))
	}
	return all, nil
}

// words are part of every released step, so their meanings are frozen too.
func (d Dialect) words() *strings.Replacer {
	if d == MySQL {
		return strings.NewReplacer(
			"{mysql}", "",
			"{id}", "BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY",
			"{time}", "DATETIME",
			"{text}", "MEDIUMTEXT",
			"{blob}", "LONGBLOB",
			"{options}", "ENGINE=InnoDB ROW_FORMAT=DYNAMIC DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin")
	}
	return strings.NewReplacer(
		"{sqlite}", "",
		"{id}", "INTEGER PRIMARY KEY AUTOINCREMENT",
		"{time}", "TEXT",
		"{text}", "TEXT",
		"{blob}", "BLOB",
		"{options}", "")
}

func execute(ctx context.Context, tx *sql.Tx, script string) error {
	for statement := range strings.SplitSeq(script, ";\n") {
		forOtherDialect := strings.Contains(statement, "{sqlite}") || strings.Contains(statement, "{mysql}")
		if forOtherDialect || strings.TrimSpace(statement) == "" {
			continue
		}
		if _, err := tx.ExecContext(ctx, statement); err != nil && !alreadyDone(err) {
			return err
		}
	}
	return nil
}

// alreadyDone recognises the remains of an interrupted step. MySQL commits each
// schema statement by itself, so a step must be able to run a second time.
func alreadyDone(err error) bool {
	const tableExists, columnExists, indexExists, rowExists, indexGone = 1050, 1060, 1061, 1062, 1091
	failure, ok := errors.AsType[*mysql.MySQLError](err)
	if !ok {
		return false
	}
	switch failure.Number {
	case tableExists, columnExists, indexExists, rowExists, indexGone:
		return true
	}
	return false
}
