package console

import (
	"fmt"
	"net/url"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/messagelog"
	"github.com/mailkeep/mailkeep/internal/mail/threatlog"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func (c *console) messageRoutes() {
	c.read("GET /find", c.find)
	c.read("GET /messages", listing("messages", c.Messages.List))
	c.read("GET /messages/{id}", c.showMessage)
}

// find serves the search box of every page. A search that finds one message leads straight to it.
// The threat log is asked too, since it reaches further back.
func (c *console) find(v *visit) error {
	text := threatlog.SearchTerm(v.form.Get("q"))
	search := threatlog.Query{Search: input.Search{Q: input.Of(text)}}
	listed := "?" + url.Values{"q": {text}}.Encode()
	messages, err := c.Messages.List(v.Context(), messagelog.Query{Query: search}, store.Page{Limit: 2})
	if v.mistaken(err) || text == "" || len(messages.Rows) > 1 {
		return v.redirect("/messages" + listed)
	} else if err != nil {
		return err
	}
	threats, err := c.Threats.List(v.Context(), search, store.Page{Limit: 2})
	switch {
	case err != nil:
		return err
	case len(threats.Rows) == 1 && (len(messages.Rows) == 0 || messages.Rows[0].Reference == threats.Rows[0].Reference):
		return v.redirect(fmt.Sprintf("/threats/%d", threats.Rows[0].ID))
	case len(messages.Rows) == 1 && len(threats.Rows) == 0:
		return v.redirect(fmt.Sprintf("/messages/%d", messages.Rows[0].ID))
	case len(messages.Rows) == 0 && len(threats.Rows) > 1:
		return v.redirect("/threats" + listed)
	}
	return v.redirect("/messages" + listed)
}

// showMessage shows the page of a message's threat if it has one, since that says more and has the buttons.
func (c *console) showMessage(v *visit) error {
	m, err := named(v, c.Messages.Get)
	if err != nil {
		return err
	}
	if m.Reference != "" {
		threats, err := c.Threats.List(v.Context(), threatlog.Query{Reference: input.Of(m.Reference)}, store.Page{Limit: 1})
		if err != nil {
			return err
		}
		if len(threats.Rows) == 1 {
			return v.render("threat", threats.Rows[0])
		}
	}
	return v.render("message", m)
}
