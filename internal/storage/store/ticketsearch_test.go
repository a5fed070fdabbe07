package store

import "testing"

func TestEverySearchColumnIsIndexed(t *testing.T) {
	t.Parallel()
	db, err := Open("", t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if err := db.Migrate(t.Context()); err != nil {
		t.Fatal(err)
	}
	unindexed, err := all[string](t.Context(), db, `SELECT name FROM pragma_table_info('tickets') WHERE NOT pk AND name NOT IN
		(SELECT part.name FROM pragma_index_list('tickets') AS whole, pragma_index_info(whole.name) AS part)`)
	if err != nil {
		t.Fatal(err)
	}
	for _, column := range unindexed {
		if TicketColumn(column) != NoColumn {
			t.Errorf("a search by %s reads every ticket", column)
		}
	}
}
