package upkeep

import (
	"net/http"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/learning"
)

func learn(s *learning.Service, maxSize int64) endpoint {
	return endpoint{
		list: reading(s.Status), mayList: learning.MaySeeStatus,
		post: teach(s, maxSize), mayPost: access.Actor.MayTeach, raw: true,
	}
}

func teach(s *learning.Service, maxSize int64) handler {
	h := handler{query: openapi.Input[learning.Input]().Requiring("as"), body: rawMessage(), replies: openapi.OK(done(openapi.Of[learning.Result]()))}
	h.serve = func(c *call) error {
		in, err := input.As[learning.Input](c.query)
		if err != nil {
			return err
		}
		as, err := in.Label()
		if err != nil {
			return err
		}
		raw, err := c.BodyUpTo(maxSize)
		if err != nil {
			return err
		}
		result, err := s.TeachRaw(c.Context(), c.Actor, as, raw)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, result.Summary(as), result)
	}
	return h
}
