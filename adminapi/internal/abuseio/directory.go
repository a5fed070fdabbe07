package abuseio

import (
	"context"
	"errors"
	"net/http"

	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

func (a api) directoryRoutes() {
	d := a.Directory
	tableRoutes(a, "/accounts", d.Accounts)
	tableRoutes(a, "/brands", d.Brands)
	tableRoutes(a, "/contacts", d.Contacts)
	tableRoutes(a, "/domains", d.Domains)
	tableRoutes(a, "/netblocks", d.Netblocks)
	readRoutes(a, "/users", d.Users.List, d.Users.Get, showUser)

	a.handle(http.MethodGet, "/contacts/search/{email}", access.Actor.MayRead, func(c *middleware.Call) error {
		contacts, err := d.ContactsWith(c.Context(), c.Request.PathValue("email"))
		return succeed(c, contacts, err)
	})
	a.handle(http.MethodGet, "/contacts/{id}/anonymize/{randomness}", access.Actor.MayWrite, func(c *middleware.Call) error {
		contact, err := a.Erasure.Contact(c.Context(), c.Actor, rowID(c), c.Request.PathValue("randomness"))
		return succeed(c, contact, err)
	})
	a.handle(http.MethodGet, "/netblocks/search/address/{ip}", access.Actor.MayRead, func(c *middleware.Call) error {
		block, err := d.NetblockAround(c.Context(), c.Request.PathValue("ip"))
		return atMostOne(c, block, err)
	})
	a.handle(http.MethodGet, "/netblocks/search/id/{id}", access.Actor.MayRead, func(c *middleware.Call) error {
		block, err := d.Netblocks.Get(c.Context(), rowID(c))
		return atMostOne(c, block, err)
	})
	a.handle(http.MethodGet, "/gdpr/anonymize/{email}", access.Actor.MayWrite, func(c *middleware.Call) error {
		if err := a.Erasure.Erase(c.Context(), c.Actor, c.Request.PathValue("email")); err != nil {
			return err
		}
		done := success()
		done.Code = http.StatusOK
		return c.JSON(http.StatusOK, envelope{Data: []any{}, Message: done, Warnings: c.Warnings()})
	})
}

func atMostOne(c *middleware.Call, row any, err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return succeed(c, []any{}, nil)
	}
	return succeed(c, []any{row}, err)
}

func tableRoutes[Row, Input any](a api, path string, table contacts.Table[Row, Input]) {
	readRoutes(a, path, table.List, table.Get, asIs)
	writeRoutes(a, path, access.Actor.MayWrite, table.Create, table.Update, table.Delete, asIs)
}

func readRoutes[Row any](a api, path string,
	list func(context.Context, input.Search, store.Page) (store.Listing[Row], error),
	get func(context.Context, int64) (Row, error),
	show func(Row) any,
) {
	a.handle(http.MethodGet, path, access.Actor.MayRead, func(c *middleware.Call) error {
		return stream(c, func(emit func(any) error) error {
			for page := (store.Page{Limit: 2000}); ; page.Offset += page.Limit {
				listing, err := list(c.Context(), input.Search{}, page)
				for i := 0; i < len(listing.Rows) && err == nil; i++ {
					err = emit(show(listing.Rows[i]))
				}
				if err != nil || len(listing.Rows) < page.Limit {
					return err
				}
			}
		})
	})
	a.handle(http.MethodGet, path+"/{id}", access.Actor.MayRead, func(c *middleware.Call) error {
		row, err := get(c.Context(), rowID(c))
		return succeed(c, show(row), err)
	})
}

func writeRoutes[Row, Input any](a api, path string, permitted func(access.Actor) error,
	create func(context.Context, access.Actor, Input) (Row, error),
	update func(context.Context, access.Actor, int64, Input) (Row, error),
	remove func(context.Context, access.Actor, int64) (Row, error),
	show func(Row) any,
) {
	a.handle(http.MethodPost, path, permitted, creating(create, show))
	a.handle(http.MethodPut, path+"/{id}", permitted, func(c *middleware.Call) error {
		in, err := decode[Input](c)
		if err != nil {
			return err
		}
		row, err := update(c.Context(), c.Actor, rowID(c), in)
		return succeed(c, show(row), err)
	})
	a.handle(http.MethodDelete, path+"/{id}", permitted, onRow(remove, show))
}

func creating[Row, Input any](create func(context.Context, access.Actor, Input) (Row, error), show func(Row) any) middleware.Handler {
	return func(c *middleware.Call) error {
		in, err := decode[Input](c)
		if err != nil {
			return err
		}
		row, err := create(c.Context(), c.Actor, in)
		return succeed(c, show(row), err)
	}
}

func onRow[Row any](operate func(context.Context, access.Actor, int64) (Row, error), show func(Row) any) middleware.Handler {
	return func(c *middleware.Call) error {
		row, err := operate(c.Context(), c.Actor, rowID(c))
		return succeed(c, show(row), err)
	}
}

func asIs[Row any](row Row) any { return row }

type user struct {
	store.User
	FullName string `json:"full_name"`
}

func showUser(u store.User) any { return user{u, u.FirstName + " " + u.LastName} }
