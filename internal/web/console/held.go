package console

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/mailkeep/mailkeep/internal/mail/held"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

func (c *console) heldRoutes() {
	c.read("GET /held", listing("held", c.Held.List))
	c.read("GET /held/{id}", c.heldMessage)
	c.write("POST /held", c.decideAllHeld)
	c.write("POST /held/{id}", c.decideHeld)
}

func (c *console) heldMessage(v *visit) error {
	detail, err := namedFor(v, c.Held.Get)
	if err != nil {
		return err
	}
	return v.render("heldmessage", detail)
}

func (c *console) decideHeld(v *visit) error {
	id, err := v.id()
	if err != nil {
		return err
	}
	in, err := posted[held.Decision](v)
	if err != nil {
		return err
	}
	mail, err := c.Held.Decide(v.Context(), v.Actor, id, in)
	if err != nil {
		return sayingWhy(err)
	}
	return v.done("/held", notice{Text: fmt.Sprintf("%s the message %s.", capital(string(mail.Status)), mail.QueueID), Link: fmt.Sprintf("/held/%d", id)})
}

func (c *console) decideAllHeld(v *visit) error {
	in, err := posted[held.SenderDecision](v)
	if err != nil {
		return err
	}
	tally, err := c.Held.DecideAll(v.Context(), v.Actor, in)
	if err != nil {
		return sayingWhy(err)
	}
	return v.done("/held", notice{Text: fmt.Sprintf("%s %s.", capital(string(tally.Status)), plural(int64(tally.Messages), "message"))})
}

// sayingWhy lets the failure page show why an action was not carried out.
func sayingWhy(err error) error {
	if failure, ok := errors.AsType[*held.Error](err); ok {
		return middleware.Fail(http.StatusConflict, "not done: "+strings.TrimSuffix(failure.Text, "."))
	}
	return err
}
