package upkeep

import (
	"net/http"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

// signals returns the one endpoint whose rows go by their names.
func signals(rows manage.Signals) endpoint {
	get := handler{replies: openapi.OK(found(openapi.Of[manage.SignalRow]()))}
	get.serve = func(c *call) error {
		row, err := rows.Get(c.Context(), c.id)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, "", row)
	}
	put := handler{body: openapi.JSON(openapi.Input[manage.SignalInput]()), replies: openapi.OK(done(openapi.Of[manage.SignalRow]()))}
	put.serve = func(c *call) error {
		if c.id == "" {
			return middleware.Fail(http.StatusBadRequest, "Name the signal, as in signals/blocked_name")
		}
		in, err := input.As[manage.SignalInput](c.body)
		if err != nil {
			return err
		}
		row, err := rows.Update(c.Context(), c.Actor, c.id, in)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, "Signal updated successfully", row)
	}
	return endpoint{noun: "Signal", byName: true, list: listing(rows.List, asIs), get: get, put: put}
}
