package console

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"

	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func (c *console) directoryRoutes() {
	contacts := directoryEditor(c, "contact", c.Directory.Contacts, func(row store.Contact) (int64, string) { return row.ID, "the contact " + row.Reference })
	contacts.defaults.Set("account_id", strconv.Itoa(store.SystemAccountID))
	contacts.update = c.updateContact
	contacts.routes(c)

	netblocks := directoryEditor(c, "netblock", c.Directory.Netblocks, func(row store.Netblock) (int64, string) {
		return row.ID, "the netblock from " + row.FirstIP
	})
	netblocks.choices = c.contactChoices
	netblocks.routes(c)

	domains := directoryEditor(c, "domain", c.Directory.Domains, func(row store.Domain) (int64, string) { return row.ID, "the domain " + row.Name })
	domains.choices = c.contactChoices
	domains.routes(c)
}

// directoryEditor adds the listing of a table, and returns its editor.
func directoryEditor[Row, In any](c *console, noun string, table contacts.Table[Row, In], describe func(Row) (int64, string)) editor[In, Row] {
	path := "/desk/" + noun + "s"
	c.read("GET "+path, listing(noun+"s", table.List))
	return editor[In, Row]{
		path: path, page: noun, defaults: url.Values{"enabled": {"1"}}, describe: describe,
		get: table.Get, create: table.Create, update: table.Update,
		remove: func(ctx context.Context, actor access.Actor, id int64) error {
			_, err := table.Delete(ctx, actor, id)
			return err
		},
	}
}

// updateContact keeps the token if its field is left empty, since the form never shows it.
func (c *console) updateContact(ctx context.Context, actor access.Actor, id int64, in contacts.ContactInput) (store.Contact, error) {
	in.Token.Given = in.Token.Value != ""
	return c.Directory.Contacts.Update(ctx, actor, id, in)
}

// contactChoices returns the first contacts, and the one that the form names. A
// contact beyond those is chosen by starting from its own page.
func (c *console) contactChoices(v *visit) ([]option, error) {
	const most = 1000
	contacts, err := c.Directory.Contacts.List(v.Context(), input.Search{}, store.Page{Limit: most})
	if err != nil {
		return nil, err
	}
	id, _ := strconv.ParseInt(v.form.Get("contact_id"), 10, 64) // anything else names none
	if !slices.ContainsFunc(contacts.Rows, func(row store.Contact) bool { return row.ID == id }) {
		if chosen, err := c.Directory.Contacts.Get(v.Context(), id); err == nil {
			contacts.Rows = append(contacts.Rows, chosen)
		} else if !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
	}
	options := make([]option, len(contacts.Rows))
	for i, row := range contacts.Rows {
		options[i] = option{Value: strconv.FormatInt(row.ID, 10), Label: visible(fmt.Sprintf("%s (%s)", row.Name, row.Reference)), Chosen: row.ID == id}
	}
	return options, nil
}
