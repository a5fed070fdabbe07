package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/jmoiron/sqlx"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// This file moves structs in and out of tables, by their db tags. A column
// tagged "readonly" is read but never written: the id, or a count that other
// statements raise.

// exec runs a statement and returns the number of rows that it matched.
func (s *session) exec(ctx context.Context, query string, args ...any) (int64, error) {
	result, err := s.conn.ExecContext(ctx, query, args...)
	if err != nil {
		return 0, translate(err)
	}
	return result.RowsAffected()
}

func one[T any](ctx context.Context, s querier, query string, args ...any) (T, error) {
	var row T
	err := sqlx.GetContext(ctx, s.executor(), &row, query, args...)
	return row, translate(err)
}

// all never returns a nil slice, which JSON would show as null.
func all[T any](ctx context.Context, s querier, query string, args ...any) ([]T, error) {
	rows := []T{}
	err := sqlx.SelectContext(ctx, s.executor(), &rows, query, args...)
	return rows, err
}

// each streams the rows of a query. visit must not use the same transaction.
func each[T any](ctx context.Context, s querier, visit func(T) error, query string, args ...any) error {
	rows, err := s.executor().QueryxContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var row T
		if err := rows.StructScan(&row); err != nil {
			return err
		}
		if err := visit(row); err != nil {
			return err
		}
	}
	return rows.Err()
}

// inBatches streams the rows that match, oldest first. Unlike each, it holds no
// connection while visit runs, so a slow reader keeps nobody waiting.
func inBatches[T any](ctx context.Context, s querier, table string, w *where, id func(T) int64, visit func(T) error) error {
	const batch = 2000
	w.add("id > ?", 0)
	for {
		rows, err := pageOf[T](ctx, s, table, w, oldestFirst, Page{Limit: batch})
		for i := 0; i < len(rows) && err == nil; i++ {
			err = visit(rows[i])
		}
		if err != nil || len(rows) < batch {
			return err
		}
		w.args[len(w.args)-1] = id(rows[batch-1])
	}
}

func byID[T any](ctx context.Context, s querier, table string, id int64) (T, error) {
	return one[T](ctx, s, "SELECT * FROM "+table+" WHERE id = ?", id)
}

// byKeys returns the rows whose column holds one of keys.
func byKeys[T, K any](ctx context.Context, s querier, table, column string, keys []K) ([]T, error) {
	var rows []T
	for chunk := range slices.Chunk(keys, keysPerStatement) {
		marks, args := placeholders(chunk)
		found, err := all[T](ctx, s, "SELECT * FROM "+table+" WHERE "+column+" IN "+marks, args...)
		if err != nil {
			return nil, err
		}
		rows = append(rows, found...)
	}
	return rows, nil
}

// keysPerStatement keeps statements short: the SQLite driver's cost of binding
// grows with the square of their parameters.
const keysPerStatement = 200

// insert adds a row and returns its id.
func (s *session) insert(ctx context.Context, table string, row any) (int64, error) {
	names, values := columns(row)
	marks, _ := placeholders(values)
	result, err := s.conn.ExecContext(ctx, "INSERT INTO "+table+" ("+strings.Join(names, ", ")+") VALUES "+marks, values...)
	if err != nil {
		return 0, translate(err)
	}
	return result.LastInsertId()
}

// insertAll adds many rows in few statements.
func insertAll[T any](ctx context.Context, s querier, table string, rows []T) error {
	const rowsPerStatement = 25
	for chunk := range slices.Chunk(rows, rowsPerStatement) {
		var names, tuples []string
		var args []any
		for _, row := range chunk {
			var values []any
			names, values = columns(row)
			marks, _ := placeholders(values)
			tuples, args = append(tuples, marks), append(args, values...)
		}
		query := "INSERT INTO " + table + " (" + strings.Join(names, ", ") + ") VALUES " + strings.Join(tuples, ", ")
		if _, err := s.exec(ctx, query, args...); err != nil {
			return err
		}
	}
	return nil
}

// save inserts row if *id is 0, and sets *id. Otherwise it updates that row.
func (s *session) save(ctx context.Context, table string, id *int64, row any) (err error) {
	if *id == 0 {
		*id, err = s.insert(ctx, table, row)
		return err
	}
	names, values := columns(row)
	return mustMatch(s.exec(ctx, "UPDATE "+table+" SET "+strings.Join(names, " = ?, ")+" = ? WHERE id = ?", append(values, *id)...))
}

func (s *session) remove(ctx context.Context, table string, id int64) error {
	return mustMatch(s.exec(ctx, "DELETE FROM "+table+" WHERE id = ?", id))
}

// removeAll deletes the rows whose column holds one of keys.
func removeAll[K any](ctx context.Context, s querier, table, column string, keys []K) error {
	for chunk := range slices.Chunk(keys, keysPerStatement) {
		marks, args := placeholders(chunk)
		if _, err := s.exec(ctx, "DELETE FROM "+table+" WHERE "+column+" IN "+marks, args...); err != nil {
			return err
		}
	}
	return nil
}

// pruneBatch is how many old rows one call removes, so that no writer waits long.
const pruneBatch = 500

// prune removes one batch of rows created before a time, and returns their number.
func prune[K any](ctx context.Context, s querier, table, key string, before model.Time) (int, error) {
	keys, err := all[K](ctx, s, "SELECT "+key+" FROM "+table+" WHERE created_at < ? LIMIT ?", before, pruneBatch)
	if err != nil || len(keys) == 0 {
		return 0, err
	}
	return salvageTx(ctx, s, keys, func(tx *Store, keys []K) error { return removeAll(ctx, tx, table, key, keys) })
}

func columns(row any) (names []string, values []any) {
	v := reflect.Indirect(reflect.ValueOf(row))
	for i := range v.NumField() {
		field := v.Type().Field(i)
		name, option, _ := strings.Cut(field.Tag.Get("db"), ",")
		switch {
		case field.Anonymous && name == "":
			moreNames, moreValues := columns(v.Field(i).Interface())
			names, values = append(names, moreNames...), append(values, moreValues...)
		case name != "" && name != "-" && option != "readonly":
			names, values = append(names, name), append(values, v.Field(i).Interface())
		}
	}
	return names, values
}

// placeholders returns "(?, ?)" and its arguments. values is not empty.
func placeholders[T any](values []T) (string, []any) {
	args := make([]any, len(values))
	for i, value := range values {
		args[i] = value
	}
	return "(?" + strings.Repeat(", ?", len(values)-1) + ")", args
}

func mustMatch(rows int64, err error) error {
	if err == nil && rows == 0 {
		return ErrNotFound
	}
	return err
}

func translate(err error) error {
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return ErrNotFound
	case duplicate(err):
		return fmt.Errorf("%w: %w", ErrDuplicate, err)
	}
	return err
}
