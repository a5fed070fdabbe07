package store

import (
	"context"
	"database/sql"

	"github.com/jmoiron/sqlx"
)

// maxStatements bounds what a long transaction, such as an import, keeps parsed.
const maxStatements = 64

// A transaction has SQLite parse each writing statement once: parsing costs about as much
// as writing a row. MySQL would pay a round trip for that, so it gets each as plain text.
type transaction struct {
	*sqlx.Tx
	statements map[string]*sql.Stmt // nil for MySQL; they end with the transaction
}

func (t *transaction) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	if t.statements != nil && t.statements[query] == nil && len(t.statements) < maxStatements {
		statement, err := t.PrepareContext(ctx, query)
		if err != nil {
			return nil, err
		}
		t.statements[query] = statement
	}
	if statement := t.statements[query]; statement != nil {
		return statement.ExecContext(ctx, args...)
	}
	return t.Tx.ExecContext(ctx, query, args...)
}
