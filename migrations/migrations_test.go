package migrations

import (
	"database/sql"
	"errors"
	"net/url"
	"path/filepath"
	"testing"

	_ "modernc.org/sqlite"

	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func open(t *testing.T, driver, source string) *sql.DB {
	t.Helper()
	db, err := sql.Open(driver, source)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func run(t *testing.T, db *sql.DB, statement string) {
	t.Helper()
	if _, err := db.ExecContext(t.Context(), statement); err != nil {
		t.Fatal(err)
	}
}

func TestANewerSchemaIsRefused(t *testing.T) {
	t.Parallel()
	db := open(t, "sqlite", filepath.Join(t.TempDir(), "test.db"))
	for range 2 {
		if err := Up(t.Context(), db, SQLite); err != nil {
			t.Fatal(err)
		}
	}
	var version int64
	if err := db.QueryRowContext(t.Context(), "SELECT MAX(version_id) FROM goose_db_version").Scan(&version); err != nil || version != Latest() {
		t.Errorf("version %d (%v), want %d", version, err, Latest())
	}
	run(t, db, "INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, 1)")
	if err := Up(t.Context(), db, SQLite); !errors.Is(err, ErrNewerSchema) {
		t.Errorf("error %v, want ErrNewerSchema", err)
	}
}

// MySQL keeps what an interrupted step has done, without the step's version.
func TestAnInterruptedStepRunsAgainOnMySQL(t *testing.T) {
	t.Parallel()
	testenv.OnEachSQLServer(t, runStepsAgain)
}

func runStepsAgain(t *testing.T, start testenv.SQLStarter) {
	u, err := url.Parse(start(t).NewDatabase(t))
	if err != nil {
		t.Fatal(err)
	}
	password, _ := u.User.Password()
	db := open(t, "mysql", u.User.Username()+":"+password+"@tcp("+u.Host+")"+u.Path)
	if err := Up(t.Context(), db, MySQL); err != nil {
		t.Fatal(err)
	}
	run(t, db, "DELETE FROM goose_db_version WHERE version_id > 0")
	run(t, db, "DROP TABLE audit")
	if err := Up(t.Context(), db, MySQL); err != nil {
		t.Fatal(err)
	}
	run(t, db, "SELECT COUNT(*) FROM audit")

	var others int
	err = db.QueryRowContext(t.Context(), `SELECT COUNT(*) FROM information_schema.columns
		WHERE table_schema = DATABASE() AND character_set_name <> 'utf8mb4'`).Scan(&others)
	if err != nil || others != 0 {
		t.Errorf("%d columns are not utf8mb4 (%v)", others, err)
	}
}
