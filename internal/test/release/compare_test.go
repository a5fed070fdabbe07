package release

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/jmoiron/sqlx"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

// row holds values by column. A NULL has no entry.
type row map[string]string

func tableNames(t *testing.T, db *sqlx.DB) (names []string) {
	t.Helper()
	query := "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
	if db.DriverName() == "mysql" {
		query = "SHOW TABLES"
	}
	expect.NoError(t, db.SelectContext(t.Context(), &names, query))
	return names
}

func selectRows(t *testing.T, db *sqlx.DB, query string) (columns []string, all []row) {
	t.Helper()
	rows, err := db.QueryContext(t.Context(), query)
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	defer rows.Close()
	columns, err = rows.Columns()
	expect.NoError(t, err)
	cells, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
	for i := range cells {
		targets[i] = &cells[i]
	}
	for rows.Next() {
		expect.NoError(t, rows.Scan(targets...))
		values := row{}
		for i, cell := range cells {
			if cell.Valid {
				values[columns[i]] = cell.String
			}
		}
		all = append(all, values)
	}
	expect.NoError(t, rows.Err())
	return columns, all
}

// expectRows fails the test unless each query finds at least its rows.
func expectRows(t *testing.T, db *sqlx.DB, wanted map[string][]row) {
	t.Helper()
	for query, rows := range wanted {
		_, found := selectRows(t, db, query)
		for _, want := range rows {
			if !slices.ContainsFunc(found, func(got row) bool { return maps.Equal(got, want) }) {
				t.Errorf("%s\nno longer finds %q", query, want)
			}
		}
	}
}

// replies are JSON bodies by path.
type replies map[string]json.RawMessage

// expectReplies fails the test unless the node's replies say at least what the release's did.
func expectReplies(t *testing.T, node *daemontest.Node, wanted replies) {
	t.Helper()
	for path, body := range wanted {
		var want, got any
		expect.NoError(t, json.Unmarshal(body, &want))
		expect.NoError(t, json.Unmarshal([]byte(node.Do(http.MethodGet, path, "", "Ngrok-Version", "2").Expect(http.StatusOK).Body), &got))
		for _, loss := range losses(path+" ", want, got) {
			t.Error(loss)
		}
	}
}

// losses returns what got lacks of want. Objects may have gained fields, and lists items.
func losses(path string, want, got any) (lost []string) {
	switch want := want.(type) {
	case map[string]any:
		object, _ := got.(map[string]any)
		for name, value := range want {
			if field, ok := object[name]; ok {
				lost = append(lost, losses(path+"."+name, value, field)...)
			} else {
				lost = append(lost, path+"."+name+" is gone")
			}
		}
	case []any:
		list, isList := got.([]any)
		if !isList {
			return []string{path + " is no longer a list"}
		}
		for i, item := range want {
			lost = append(lost, lossesInClosest(fmt.Sprintf("%s.%d", path, i), item, list)...)
		}
	default:
		if want != got {
			return []string{fmt.Sprintf("%s was %#v, and is %#v", path, want, got)}
		}
	}
	return lost
}

func lossesInClosest(path string, want any, list []any) []string {
	fewest := []string{path + " is gone"}
	for i, item := range list {
		if lost := losses(path, want, item); i == 0 || len(lost) < len(fewest) {
			fewest = lost
		}
	}
	return fewest
}

func TestLosses(t *testing.T) {
	const released = `{"id":1,"note":null,"hits":[{"rule":"a"},{"rule":"b"}],"to":[]}`
	for today, want := range map[string]string{
		`{"id":1,"note":null,"hits":[{"rule":"c"},{"rule":"b","new":1},{"rule":"a"}],"to":[],"new":1}`: "",

		`{"id":"1","note":null,"hits":[{"rule":"a"},{"rule":"b"}],"to":[]}`: `.id was 1, and is "1"`,
		`{"id":1,"hits":[{"rule":"a"},{"rule":"b"}],"to":[]}`:               ".note is gone",
		`{"id":1,"note":null,"hits":[{"rule":"a"}],"to":[]}`:                `.hits.1.rule was "b", and is "a"`,
		`{"id":1,"note":null,"hits":[{"rule":"a"},{"rule":"b"}],"to":null}`: ".to is no longer a list",
	} {
		var before, after any
		expect.NoError(t, json.Unmarshal([]byte(released), &before))
		expect.NoError(t, json.Unmarshal([]byte(today), &after))
		expect.Equal(t, today, strings.Join(losses("", before, after), "; "), want)
	}
}
