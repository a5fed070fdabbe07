// Package storetest gives tests a fresh, migrated database of either kind.
package storetest

import (
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// SQLite returns a store in a temporary directory.
func SQLite(t testing.TB) *store.Store {
	t.Helper()
	return Open(t, "")
}

// Open returns the migrated store at a MySQL URL, or SQLite for an empty one.
func Open(t testing.TB, databaseURL string) *store.Store {
	t.Helper()
	db, err := store.Open(databaseURL, t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	if err := db.Migrate(t.Context()); err != nil {
		t.Fatal(err)
	}
	return db
}

// Overlap starts another writer from within a transaction, and gives it time to
// get ahead unless a lock holds it back. The result waits for its end.
func Overlap(other func()) (wait func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		other()
	}()
	select {
	case <-done:
	case <-time.After(300 * time.Millisecond):
	}
	return func() { <-done }
}

// Case is a test that needs an empty database.
type Case func(t *testing.T, db *store.Store)

// OnBoth runs each case in both dialects: on SQLite, and on MariaDB and MySQL. The cases share one server of each.
func OnBoth(t *testing.T, cases map[string]Case) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) {
		for name, run := range cases {
			t.Run(name, func(t *testing.T) { run(t, SQLite(t)) })
		}
	})
	testenv.OnEachSQLServer(t, func(t *testing.T, start testenv.SQLStarter) {
		server := start(t)
		for name, run := range cases {
			t.Run(name, func(t *testing.T) { run(t, Open(t, server.NewDatabase(t))) })
		}
	})
}

// FixHashKey creates a database whose hashes are the same in every run. With a random key,
// a count of a sender's new people is now and then one short, since two of them collide.
func FixHashKey(tb testing.TB, databaseURL, dataDir string) {
	tb.Helper()
	db, err := store.Open(databaseURL, dataDir)
	if err != nil {
		tb.Fatal(err)
	}
	defer db.Close()
	if err := db.Migrate(tb.Context()); err != nil {
		tb.Fatal(err)
	}
	NewAdmin(tb, databaseURL, dataDir).Exec("REPLACE INTO pseudonym_key (id, secret) VALUES (1, 'fixed')")
}
