package storetest

import (
	"database/sql"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Dump returns all values of each table as text. It reads the MySQL database
// at databaseURL or, if that is empty, the SQLite one in dataDir.
func Dump(t testing.TB, databaseURL, dataDir string) map[string]string {
	t.Helper()
	driver, source, listTables := "sqlite", filepath.Join(dataDir, store.SQLiteFile), "SELECT name FROM sqlite_schema WHERE type = 'table'"
	if u, err := url.Parse(databaseURL); err == nil && databaseURL != "" {
		driver, source, listTables = "mysql", u.User.String()+"@tcp("+u.Host+")"+u.Path, "SHOW TABLES"
	}
	db, err := sql.Open(driver, source)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	tables := map[string]string{}
	for _, table := range values(t, db, listTables) {
		tables[table] = strings.Join(values(t, db, "SELECT * FROM "+table), "\n")
	}
	return tables
}

func values(t testing.TB, db *sql.DB, query string) (all []string) {
	t.Helper()
	rows, err := db.QueryContext(t.Context(), query)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	columns, err := rows.Columns()
	cells, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
	for i := range cells {
		targets[i] = &cells[i]
	}
	for err == nil && rows.Next() {
		err = rows.Scan(targets...)
		for _, cell := range cells {
			all = append(all, cell.String)
		}
	}
	if err != nil || rows.Err() != nil {
		t.Fatal(query, err, rows.Err())
	}
	return all
}
