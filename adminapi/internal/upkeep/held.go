package upkeep

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/held"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

func heldMail(s *held.Service) endpoint {
	return endpoint{
		noun: "Held mail", list: listing(s.List, asIs), get: getHeld(s),
		post: sayingWhy(decideAll(s)), put: sayingWhy(updating(s.Decide)), erase: sayingWhy(deleting(s.Delete)),
	}
}

func aboutHeld() about {
	return about{
		text: "Mail in Postfix's hold queue because of mailkeep. Only an admin gets its content. A change is answered once Postfix has made it.",
		post: "Release or delete all of one sender", required: []string{"status"},
		notes: openapi.Notes{
			"status":  "To decide, `released` or `deleted`. A listing also takes `gone`, `all`, and `held`, which is its default.",
			"program": "The uid of a local program.",
			"ip":      "A client that sent without a login.",
		},
	}
}

func getHeld(s *held.Service) handler {
	h := handler{replies: openapi.OK(found(openapi.Of[held.Detail]()))}
	h.serve = func(c *call) error {
		id, err := c.rowID()
		if err != nil {
			return err
		}
		detail, err := s.Get(c.Context(), c.Actor, id)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, "", detail)
	}
	return h
}

func decideAll(s *held.Service) handler {
	h := handler{body: openapi.JSON(openapi.Input[held.SenderDecision]()), replies: openapi.OK(done(openapi.Of[held.Tally]()))}
	h.serve = func(c *call) error {
		in, err := input.As[held.SenderDecision](c.body)
		if err != nil {
			return err
		}
		tally, err := s.DecideAll(c.Context(), c.Actor, in)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, fmt.Sprintf("Held mail %s successfully", tally.Status), tally)
	}
	return h
}

// sayingWhy answers an action that was not carried out with its reason: 503 if it may work later, else 409.
func sayingWhy(h handler) handler {
	serve := h.serve
	h.replies[http.StatusConflict] = reply(openapi.Properties{"status": openapi.Text("error"), "message": openapi.Of[string]()})
	h.serve = func(c *call) error {
		err := serve(c)
		failure, isFailure := errors.AsType[*held.Error](err)
		switch {
		case !isFailure:
			return err
		case failure.Temporary:
			return middleware.Fail(http.StatusServiceUnavailable, failure.Text)
		}
		return middleware.Fail(http.StatusConflict, failure.Text)
	}
	return h
}
