package store

import (
	"context"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// Page selects a stretch of a listing.
type Page struct{ Limit, Offset int }

// Listing is one page of rows, and the number of rows on all pages.
type Listing[T any] struct {
	Rows  []T
	Total int64
}

// Slice returns one page of rows that are already in memory.
func Slice[T any](rows []T, page Page) Listing[T] {
	rest := rows[min(page.Offset, len(rows)):]
	return Listing[T]{Rows: rest[:min(page.Limit, len(rest))], Total: int64(len(rows))}
}

// where collects conditions that must all hold. Values only ever travel as arguments.
type where struct {
	mysql      bool
	conditions []string
	args       []any
}

func (s *session) where() *where { return &where{mysql: s.isMySQL()} }

func (w *where) add(condition string, args ...any) *where {
	w.conditions = append(w.conditions, condition)
	w.args = append(w.args, args...)
	return w
}

// equal requires a value, unless it is empty.
func (w *where) equal(column, value string) *where {
	if value == "" {
		return w
	}
	return w.compare(column, "=", value)
}

// oneOf requires one of some values, unless there are none.
func (w *where) oneOf(column string, values []string) *where {
	if len(values) == 0 {
		return w
	}
	marks, args := placeholders(values)
	return w.add(column+" IN "+marks, args...)
}

// flag requires a value, unless it is nil.
func (w *where) flag(column string, value *bool) *where {
	if value == nil {
		return w
	}
	return w.add(column+" = ?", *value)
}

// between requires from <= column < until. A zero time leaves that end open.
func (w *where) between(column string, from, until model.Time) *where {
	if !from.IsZero() {
		w.add(column+" >= ?", from)
	}
	if !until.IsZero() {
		w.add(column+" < ?", until)
	}
	return w
}

func (w *where) String() string {
	if len(w.conditions) == 0 {
		return ""
	}
	return " WHERE " + strings.Join(w.conditions, " AND ")
}

func (s *session) count(ctx context.Context, table string, w *where) (int64, error) {
	return one[int64](ctx, s, "SELECT COUNT(*) FROM "+table+w.String(), w.args...)
}

func pageOf[T any](ctx context.Context, s querier, table string, w *where, order string, page Page) ([]T, error) {
	query := "SELECT * FROM " + table + w.String() + " ORDER BY " + order + " LIMIT ? OFFSET ?"
	return all[T](ctx, s, query, append(slices.Clip(w.args), page.Limit, page.Offset)...)
}

func list[T any](ctx context.Context, s querier, table string, w *where, order string, page Page) (Listing[T], error) {
	rows, err := pageOf[T](ctx, s, table, w, order, page)
	if err != nil {
		return Listing[T]{}, err
	}
	if isLastPage(len(rows), page) {
		return Listing[T]{Rows: rows, Total: int64(page.Offset + len(rows))}, nil
	}
	total, err := s.count(ctx, table, w)
	return Listing[T]{Rows: rows, Total: total}, err
}

// isLastPage reports whether a page of so many rows tells the total.
func isLastPage(rows int, page Page) bool { return rows < page.Limit && (rows > 0 || page.Offset == 0) }

const oldestFirst, newestFirst = "id", "id DESC"
