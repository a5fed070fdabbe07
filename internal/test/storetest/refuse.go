package storetest

import (
	"database/sql"
	"fmt"
	"net/url"
	"path/filepath"
	"testing"

	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// Admin changes a database behind mailkeep's back.
type Admin struct {
	tb     testing.TB
	conn   *sql.DB
	sqlite bool
}

// NewAdmin connects to the database at a MySQL URL or, for an empty one, to SQLite in dataDir.
func NewAdmin(tb testing.TB, databaseURL, dataDir string) Admin {
	tb.Helper()
	driver, source := "sqlite", "file:"+filepath.Join(dataDir, store.SQLiteFile)+"?_pragma=busy_timeout(10000)"
	if databaseURL != "" {
		u, err := url.Parse(databaseURL)
		expect.NoError(tb, err)
		driver, source = "mysql", fmt.Sprintf("%s@tcp(%s)%s", u.User, u.Host, u.Path)
	}
	conn, err := sql.Open(driver, source)
	expect.NoError(tb, err)
	tb.Cleanup(func() { conn.Close() })
	return Admin{tb: tb, conn: conn, sqlite: databaseURL == ""}
}

// Exec runs a statement.
func (a Admin) Exec(statement string) {
	a.tb.Helper()
	_, err := a.conn.ExecContext(a.tb.Context(), statement)
	expect.NoError(a.tb, err)
}

// Refuse adds a trigger by which an event, such as "INSERT ON threats", fails
// where a condition holds. The result removes it.
func (a Admin) Refuse(name, event, condition string) (allow func()) {
	a.tb.Helper()
	body := "IF " + condition + " THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'not this one'; END IF"
	if a.sqlite {
		body = "WHEN " + condition + " BEGIN SELECT RAISE(ABORT, 'not this one'); END"
	}
	a.Exec("CREATE TRIGGER " + name + " BEFORE " + event + " FOR EACH ROW " + body)
	return func() { a.Exec("DROP TRIGGER " + name) }
}

// WithAdmin is OnBoth for cases that need an Admin.
func WithAdmin(t *testing.T, cases map[string]func(*testing.T, *store.Store, Admin)) {
	t.Helper()
	on := func(t *testing.T, newURL func(testing.TB) string) {
		for name, run := range cases {
			t.Run(name, func(t *testing.T) {
				databaseURL, dir := newURL(t), t.TempDir()
				db, err := store.Open(databaseURL, dir)
				expect.NoError(t, err)
				t.Cleanup(func() { db.Close() })
				expect.NoError(t, db.Migrate(t.Context()))
				run(t, db, NewAdmin(t, databaseURL, dir))
			})
		}
	}
	t.Run("sqlite", func(t *testing.T) { on(t, func(testing.TB) string { return "" }) })
	t.Run("mariadb", func(t *testing.T) { on(t, testenv.StartMariaDB(t).NewDatabase) })
}
