package upkeep

import (
	"context"
	"net/http"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// This file turns operations into handlers: decode, call, reply.

// asIs is the view of a row whose stored shape is the API's.
func asIs[Row any](row Row) Row { return row }

// table returns the endpoint that lists, gets, adds, changes and deletes one kind of row.
func table[Query, In, Row, View any](noun string, rows services.Table[Query, In, Row], view func(Row) View) endpoint {
	return endpoint{
		noun:  noun,
		list:  listing(rows.List, view),
		get:   getting(rows.Get, view),
		post:  creating(rows.Create, view, noun+" added successfully"),
		put:   updating(rows.Update),
		erase: deleting(rows.Delete),
	}
}

func reading[Data any](read func(context.Context) (Data, error)) handler {
	h := handler{replies: openapi.OK(found(openapi.Of[Data]()))}
	h.serve = func(c *call) error {
		data, err := read(c.Context())
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, "", data)
	}
	return h
}

func getting[Row, View any](get func(context.Context, int64) (Row, error), view func(Row) View) handler {
	h := handler{replies: openapi.OK(found(openapi.Of[View]()))}
	h.serve = func(c *call) error {
		id, err := c.rowID()
		if err != nil {
			return err
		}
		row, err := get(c.Context(), id)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, "", view(row))
	}
	return h
}

func creating[In, Row, View any](create func(context.Context, access.Actor, In) (Row, error), view func(Row) View, message string) handler {
	h := handler{body: openapi.JSON(openapi.Input[In]()), replies: map[int]openapi.Content{http.StatusCreated: done(openapi.Of[View]())}}
	h.serve = func(c *call) error {
		in, err := input.As[In](c.body)
		if err != nil {
			return err
		}
		row, err := create(c.Context(), c.Actor, in)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusCreated, message, view(row))
	}
	return h
}

func updating[In, Row any](update func(context.Context, access.Actor, int64, In) (Row, error)) handler {
	h := handler{body: openapi.JSON(openapi.Input[In]()), replies: openapi.OK(done(nil))}
	h.serve = func(c *call) error {
		id, err := c.rowID()
		if err != nil {
			return err
		}
		in, err := input.As[In](c.body)
		if err != nil {
			return err
		}
		if _, err := update(c.Context(), c.Actor, id, in); err != nil {
			return err
		}
		return c.succeed(http.StatusOK, c.noun+" updated successfully", nil)
	}
	return h
}

func acting[Result any](act func(context.Context, access.Actor, int64) (Result, error), message string) handler {
	h := handler{replies: openapi.OK(done(openapi.Of[Result]()))}
	h.serve = func(c *call) error {
		id, err := c.rowID()
		if err != nil {
			return err
		}
		result, err := act(c.Context(), c.Actor, id)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, message, result)
	}
	return h
}

func deleting(remove func(context.Context, access.Actor, int64) error) handler {
	h := handler{replies: openapi.OK(done(nil))}
	h.serve = func(c *call) error {
		id, err := c.rowID()
		if err != nil {
			return err
		}
		if err := remove(c.Context(), c.Actor, id); err != nil {
			return err
		}
		return c.succeed(http.StatusOK, c.noun+" deleted successfully", nil)
	}
	return h
}
