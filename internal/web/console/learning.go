package console

import (
	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/learning"
)

const learningPath = "/rules/learning"

func (c *console) learningRoutes() {
	c.read("GET "+learningPath, c.learningPage)
	c.write("POST "+learningPath, c.teachUpload)
	c.write("POST /held/{id}/learn", c.teaching(c.heldContent))
	c.write("POST /desk/complaints/{id}/learn", c.teaching(c.reportedMessage))
}

func (c *console) learningPage(v *visit) error {
	status, err := c.Learning.Status(v.Context())
	if err != nil {
		return err
	}
	return v.render("learning", status)
}

func (c *console) teachUpload(v *visit) error {
	in, file, err := uploaded[learning.Input](v, c.Config.Milter.MaxMessageSize)
	if err == nil {
		err = c.teach(v, in, file.content)
	}
	if v.mistaken(err) {
		return c.learningPage(v)
	}
	return err
}

// teaching answers the template "teach", for a page that has a message to offer.
func (c *console) teaching(message func(*visit) ([]byte, error)) handler {
	return func(v *visit) error {
		in, err := posted[learning.Input](v)
		if err != nil {
			return err
		}
		raw, err := message(v)
		if err != nil {
			return err
		}
		return c.teach(v, in, raw)
	}
}

func (c *console) teach(v *visit, in learning.Input, raw []byte) error {
	as, err := in.Label()
	if err != nil {
		return err
	}
	result, err := c.Learning.TeachRaw(v.Context(), v.Actor, as, raw)
	if err != nil {
		return err
	}
	return v.done(learningPath, notice{Text: result.Summary(as) + "."})
}

func (c *console) heldContent(v *visit) ([]byte, error) {
	detail, err := namedFor(v, c.Held.Get)
	if err != nil {
		return nil, err
	}
	if detail.Content == nil || detail.Truncated {
		return nil, input.Invalid("message", "the message is no longer on hold, or cannot be read whole, so nothing was taught")
	}
	return []byte(*detail.Content), nil
}

func (c *console) reportedMessage(v *visit) ([]byte, error) {
	found, err := namedFor(v, c.Complaints.Get)
	if err != nil {
		return nil, err
	}
	message := complaint.ReportedMessage(found)
	if message == nil {
		return nil, input.Invalid("message", "the evidence does not hold the whole of the reported message, so nothing was taught")
	}
	return message, nil
}
