package console

import (
	"context"
	"maps"
	"net/url"
	"strconv"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const rowsPerPage = 50

// lister is an operation that lists rows.
type lister[Query, Row any] = func(context.Context, Query, store.Page) (store.Listing[Row], error)

// table is one page of a listing.
type table[Row any] struct {
	Rows  []Row
	Pager pager
}

// pager leads to the other pages of a listing.
type pager struct {
	Page, Total int64
	Query       url.Values // without the page
}

func (p pager) Pages() int64 { return max(1, (p.Total+rowsPerPage-1)/rowsPerPage) }
func (p pager) First() int64 { return (p.Page-1)*rowsPerPage + 1 }
func (p pager) Last() int64  { return min(p.Page*rowsPerPage, p.Total) }

// Step returns the address of a later or earlier page, or "" if there is none.
func (p pager) Step(by int64) string {
	if p.Page+by < 1 || p.Page+by > p.Pages() {
		return ""
	}
	query := maps.Clone(p.Query)
	query.Set("page", strconv.FormatInt(p.Page+by, 10))
	return "?" + query.Encode()
}

// load returns the page of a listing that the query asks for, or the last one if
// that is past the end. A mistaken filter gives no rows, and shows beside its field.
func load[Query, Row any](v *visit, list lister[Query, Row]) (table[Row], error) {
	const farthest = 1 << 24
	query := v.Request.URL.Query()
	number, _ := strconv.ParseInt(query.Get("page"), 10, 64) // anything else is the first
	query.Del("page")
	t := table[Row]{Pager: pager{Page: min(max(number, 1), farthest), Query: query}}

	filter, err := input.As[Query](input.Form(query))
	read := func() {
		var listing store.Listing[Row]
		listing, err = list(v.Context(), filter, store.Page{Limit: rowsPerPage, Offset: int(t.Pager.First() - 1)})
		t.Rows, t.Pager.Total = listing.Rows, listing.Total
	}
	if err == nil {
		read()
	}
	if err == nil && t.Pager.Page > t.Pager.Pages() {
		t.Pager.Page = t.Pager.Pages()
		read()
	}
	if v.mistaken(err) {
		return t, nil
	}
	return t, err
}

// listing shows a page that is one listing.
func listing[Query, Row any](name string, list lister[Query, Row]) handler {
	return func(v *visit) error {
		t, err := load(v, list)
		if err != nil {
			return err
		}
		return v.render(name, t)
	}
}

// showing shows a page about the row that the path names.
func showing[Row any](name string, get func(context.Context, int64) (Row, error)) handler {
	return func(v *visit) error {
		row, err := named(v, get)
		if err != nil {
			return err
		}
		return v.render(name, row)
	}
}

// named returns the row that the path names.
func named[Row any](v *visit, get func(context.Context, int64) (Row, error)) (row Row, err error) {
	id, err := v.id()
	if err != nil {
		return row, err
	}
	return get(v.Context(), id)
}

// namedFor is named for an operation that takes the actor.
func namedFor[Row any](v *visit, call func(context.Context, access.Actor, int64) (Row, error)) (Row, error) {
	return named(v, func(ctx context.Context, id int64) (Row, error) { return call(ctx, v.Actor, id) })
}
